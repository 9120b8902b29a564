"""Which strategies search a leg. Rare ones are imported only when they are chosen."""

from typing import Literal

from mosp._search.strategies.covers import Cover, Easy, Extremes, Optimal, Proving, WithExtremes
from mosp._search.strategies.portfolios import Anytime, Escalating, Fallback, Hedged, Spanned
from mosp._search.strategies.searches import Bidirectional, Plain, Span, Textbook
from mosp._search.strategies.strategy import Leg, Strategy

_MERGED_SHARE = 0.8  # of epsilon, for A*pex; the rest thins its routes


def choose(leg: Leg) -> Strategy:
    search, epsilon = leg.wanted.search, 0 if leg.is_exact else leg.wanted.epsilon
    if callable(search):
        from mosp._search.strategies.own import Own

        return Own(leg, search)
    if search == "textbook":
        return Textbook(leg)
    if leg.wanted.weights is not None:
        from mosp._search.strategies.best import best_strategy

        return best_strategy(leg)
    if leg.query_graph.source == leg.query_graph.target:
        return Plain(leg)
    if leg.wanted.only_if_easy:
        return Easy(leg)
    if leg.query_graph.worst:
        return _without_weighted_sums(leg, epsilon)
    if epsilon == "auto":
        return _anytime(leg, is_plain=search == "plain")
    if search == "plain":
        return _finished(Plain(leg, epsilon), epsilon) if epsilon else Plain(leg)
    if not epsilon:
        return Escalating(Plain(leg), lambda plain: Spanned(_exact(plain), Span(leg)))
    # An exact front that is quick to find gives the smallest cover. A*pex needs the least memory.
    usual = Escalating(Plain(leg), lambda plain: Spanned(_covering(plain, epsilon), Span(leg)))
    return _finished(Fallback(usual, Plain(leg, epsilon), lambda: True), epsilon)


def _without_weighted_sums(leg: Leg, epsilon: float | Literal["auto"]) -> Strategy:
    """Those bound no worst arc, which leaves NAMOA*dr and A*pex."""
    if epsilon == "auto":
        return Spanned(_anytime(leg, is_plain=True), Extremes(leg))
    if not epsilon:
        return Escalating(Plain(leg), lambda plain: Spanned(plain, Extremes(leg)))
    if leg.wanted.search == "plain":
        return _finished(Plain(leg, epsilon), epsilon)
    merging = Plain(leg, _MERGED_SHARE * epsilon)
    usual = Escalating(Plain(leg), lambda plain: Hedged(plain, merging, needed=merging))
    return _finished(Fallback(usual, Plain(leg, epsilon), lambda: True), epsilon)


def _anytime(leg: Leg, is_plain: bool) -> Strategy:
    """Covers begin only once the exact search has proved hard, so none tries that search again."""

    def within(epsilon: float) -> Strategy:
        apex, proving = Plain(leg, epsilon), Proving(Cover(leg, epsilon), epsilon)
        return _finished(apex if is_plain else Fallback(proving, apex, lambda: True), epsilon)

    if is_plain:
        return Anytime(Plain(leg), within)
    return Spanned(Anytime(_exact(Plain(leg)), within), Span(leg))


def _exact(plain: Plain) -> Strategy:
    """Race a plain search against one with weighted-sum bounds, once it proves hard."""
    race = Hedged(plain, Bidirectional(plain.leg))
    return Fallback(race, Plain(plain.leg), lambda: race.was_first_crowded_out)


def _covering(plain: Plain, epsilon: float) -> Strategy:
    proving = Proving(Cover(plain.leg, epsilon), epsilon)
    return Hedged(plain, proving, needed=proving)


def _finished(cover: Strategy, epsilon: float) -> Strategy:
    if not cover.leg.wanted.optimal:
        return WithExtremes(cover)
    return Optimal(cover) if cover.leg.query_graph.worst else Proving(Optimal(cover), epsilon)
