"""Which strategies search a leg. Rare ones are imported only when they are chosen."""

from mosp._search.strategies.portfolios import Anytime, Fallback, Hedged, Spanned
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

    def within(epsilon: float, is_hard: bool = False) -> Strategy:
        """Start plainly, and bring in weighted-sum bounds if that proves hard."""
        plain = Plain(leg, epsilon, is_struggling=is_hard)
        if search == "plain":
            return plain
        race = Hedged(plain, Cover(leg, epsilon) if epsilon else Bidirectional(leg))
        return Fallback(race, Plain(leg, epsilon), lambda: race.was_first_crowded_out)

    whole = (
        Anytime(within(0), lambda epsilon: within(epsilon, True)) if epsilon == "auto" else within(epsilon)
    )
    return whole if search == "plain" else Spanned(whole, Span(leg))
