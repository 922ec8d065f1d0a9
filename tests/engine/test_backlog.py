import pytest

from simstudy.engine.backlog import LONGEST, SHORTEST, Backlog
from simstudy.engine.shards import Encoded
from simstudy.engine.spans import ReplicateSpan, total
from simstudy.engine.worker import TaskResult


@pytest.mark.parametrize("cost", [1e-5, 1e-2, 1.0])
def test_tasks_take_seconds_whatever_a_replicate_costs(cost):
    count, backlog, lengths = round(300 / cost), Backlog(), []
    backlog.add([ReplicateSpan("a", 0, count, ("m",))])
    while task := backlog.take(workers=1):
        (span,) = task.spans
        done = span._replace(stop=min(span.stop, span.start + int(task.time_limit / cost)))
        lengths.append(done.size * cost)
        backlog.settle(TaskResult(task.ticket, [Encoded(done, "", b"", lengths[-1])]))
    assert sum(lengths) == pytest.approx(300)
    assert all(SHORTEST / 2 <= seconds <= 2 * LONGEST for seconds in lengths[:-1])


def test_a_lost_task_is_handed_out_again():
    backlog = Backlog()
    backlog.add([ReplicateSpan("a", 0, 10, ("m",)), ReplicateSpan("b", 0, 10, ("m",))])
    lost = backlog.take(workers=1).spans
    assert backlog.take(workers=1) is None
    assert backlog.recall() == lost
    assert total(backlog.take(workers=1).spans) == 20
