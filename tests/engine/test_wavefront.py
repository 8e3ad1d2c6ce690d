import itertools

from hypothesis import given, settings
from hypothesis import strategies as st

from napari_local_kernels._engine import wavefront


@settings(max_examples=200)
@given(st.integers(1, 70), st.integers(2, 20), st.data())
def test_every_visit_is_made_once_and_after_those_that_it_needs(strips, segment, data):
    sweeps = data.draw(st.integers(1, wavefront.most_sweeps(segment)))
    made = []
    for tasks in wavefront.schedule(strips, segment, sweeps):
        earlier = set(made)
        for task in tasks:
            known = set(earlier)  # the stage's other tasks may not have begun
            for strip, sweep in task.tolist():
                before = sweep if strip % 2 else sweep - 1
                for neighbour in {strip - 1, strip + 1} - {-1, strips}:
                    assert before < 0 or (neighbour, before) in known
                known.add((strip, sweep))
                made.append((strip, sweep))
    assert sorted(made) == list(itertools.product(range(strips), range(sweeps)))
