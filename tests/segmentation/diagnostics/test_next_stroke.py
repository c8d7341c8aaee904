import numpy as np
import pytest

from napari_gibbs.segmentation.diagnostics.next_stroke import next_stroke

LARGE, SMALL = np.s_[130:154, 30:54], np.s_[40:54, 150:164]


def holds(box, place):
    return all(part.start <= at < part.stop for part, at in zip(box, place, strict=True))


@pytest.fixture
def doubt():
    """Two patches, among edges that are more doubtful and have more pixels."""
    made = np.zeros((200, 200), np.float32)
    for start in range(70, 120, 12):
        made[start : start + 2] = 0.5
    made[LARGE] = made[SMALL] = 0.3
    return made


def test_patches_come_by_size_and_edges_last(doubt):
    visited = []
    while place := next_stroke(doubt, visited=visited):
        visited.append(place)
    assert holds(LARGE, visited[0])
    assert any(holds(SMALL, place) for place in visited[1:3])
    assert 70 <= visited[-1][0] < 120
    assert all(doubt[place] for place in visited)


def test_a_patch_with_a_stroke_gives_way(doubt):
    strokes = np.zeros(doubt.shape, np.uint8)
    strokes[142, 35:50] = 1
    assert holds(SMALL, next_stroke(doubt, strokes))


def test_a_visit_answers_for_near_slices_only(doubt):
    stack = np.stack([doubt * 0.9, doubt])
    first = next_stroke(stack)
    assert first[0] == 1
    assert next_stroke(stack, visited=[first], steps=(50, 1, 1)) == (0, *first[1:])
    assert not np.allclose(next_stroke(stack, visited=[first])[1:], first[1:], atol=10)


def test_no_doubt_gives_no_place():
    assert next_stroke(np.zeros((3, 5))) is None
    assert next_stroke(np.ones((3, 5)), np.ones((3, 5))) is None
