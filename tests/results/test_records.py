from cvxbench.results.records import Record, current_records


def test_current_records_never_mix_configurations():
    def record(puzzle, **fields):
        place = {"dataset": "d", "version": 1, "digest": "0", "level": "0%", "xi": 0, "pieces": 4}
        return Record(solver="s", puzzle=puzzle, status="ok", **place, **fields)

    old = [record("a", date="2030"), record("b", date="2030")]
    new = [record("a", seed=1, turn=1, date="2025"), record("a", seed=1, turn=1, date="2026")]
    other = record("b", options={"w": 7})
    assert current_records([*new, *old, other]) == [new[1], other]
