"""When a session is over, judged from how far each partition has come."""

from collections.abc import Collection
from typing import NamedTuple

from tickcov.estimators.arrays import NS_PER_S
from tickcov.estimators.state.hours import Hours
from tickcov.stream.kafka.lanes import Lane

# With nothing more to read, a past session is complete if its quotes come this near its end.
_NEAR_END = 0.05


class ClosingRule(NamedTuple):
    lateness_ns: int
    grace_s: float

    def is_over(self, hours: Hours, next_open_ns: int, lanes: Collection[Lane], now_ns: int, live: bool) -> bool:
        """Whether every partition has passed the close, or is idle while the feed's clock has.

        A partition with a backlog must reach the next session: reading on costs nothing, and a
        producer of history may send one symbol's whole day, after hours and all, before the next's.
        """
        end_ns = hours.close_ns + self.lateness_ns
        if now_ns < end_ns:
            return False
        feed_has_passed = self._feed_has_passed(hours, lanes, now_ns, live)
        for lane in lanes:
            needed_ns = end_ns if lane.caught_up else next_open_ns + self.lateness_ns
            idle = lane.caught_up and lane.quiet_s >= self.grace_s
            if lane.waiting_ns < needed_ns or not (lane.progress_ns >= needed_ns or (idle and feed_has_passed)):
                return False
        return True

    def is_complete(self, hours: Hours, lanes: Collection[Lane], now_ns: int) -> bool:
        """For the end of the topic: whether the quotes that it held cover the session."""
        newest_ns = max(lane.newest_ns for lane in lanes)
        near_ns = hours.close_ns - _NEAR_END * hours.trading_ns
        return now_ns >= hours.close_ns + self.lateness_ns and newest_ns >= near_ns

    def _feed_has_passed(self, hours: Hours, lanes: Collection[Lane], now_ns: int, live: bool) -> bool:
        """In silence a live feed's clock is the wall clock. A feed of history's runs on from its last
        quote, so a pause closes a session only if it outlasts what was left of it.
        """
        newest_ns = max(lane.newest_ns for lane in lanes)
        silent_ns = min(lane.quiet_s for lane in lanes) * NS_PER_S
        clock_ns = now_ns if live else newest_ns + silent_ns
        due_ns = hours.close_ns + max(self.grace_s * NS_PER_S, self.lateness_ns)
        return newest_ns >= hours.close_ns + self.lateness_ns or clock_ns >= due_ns
