"""Which strategies search a leg. Rare ones are imported only when they are chosen."""

from mosp._search.strategies.portfolios import Anytime, Escalating, Fallback, Hedged, Spanned
from mosp._search.strategies.searches import Bidirectional, Cover, Plain, Span, Textbook
from mosp._search.strategies.strategy import Leg, Strategy


def choose(leg: Leg) -> Strategy:
    search, epsilon = leg.wanted.search, 0 if leg.is_exact else leg.wanted.epsilon
    if callable(search):
        from mosp._search.strategies.own import Own

        return Own(leg, search)
    if search == "textbook":
        return Textbook(leg)
    if leg.wanted.weights is not None:
        from mosp._search.strategies.lagrangian import Best

        return Best(leg)
    if leg.query_graph.source == leg.query_graph.target:
        return Plain(leg)
    if epsilon == "auto":
        return _anytime(leg, is_plain=search == "plain")
    return Plain(leg, epsilon) if search == "plain" else Escalating(Plain(leg, epsilon), _escalate)


def _anytime(leg: Leg, is_plain: bool) -> Strategy:
    """Covers begin only once the exact search has proved hard, so each is taken to be hard from its start."""

    def within(epsilon: float) -> Strategy:
        plain = Plain(leg, epsilon, is_struggling=epsilon > 0)
        return plain if is_plain else _hedged(plain)

    anytime = Anytime(within(0), within)
    return anytime if is_plain else Spanned(anytime, Span(leg))


def _escalate(plain: Plain) -> Strategy:
    """Return all that a hard leg needs: a second search, and a span in case of a limit."""
    return Spanned(_hedged(plain), Span(plain.leg))


def _hedged(plain: Plain) -> Strategy:
    """Race a plain search against one with weighted-sum bounds, once it proves hard."""
    leg, epsilon = plain.leg, plain.epsilon
    race = Hedged(plain, Cover(leg, epsilon) if epsilon else Bidirectional(leg))
    return Fallback(race, Plain(leg, epsilon), lambda: race.was_first_crowded_out)
