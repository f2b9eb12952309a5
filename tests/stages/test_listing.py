import json

import pytest

import napari_sure as sure
from napari_sure.image.axes import voxel_of
from napari_sure.image.over import Over
from napari_sure.stages.linear import Blur
from napari_sure.stages.listing import linked, listed


@pytest.mark.parametrize("over", ["YX", "ZYX", "TYX", "TZYX"])
def test_every_candidate_of_every_blend_is_saved_and_loaded(over):
    voxel = voxel_of("TZYX", (1.0,) * 4, Over(over))
    blends = [kind() for kind in sure.METHODS.values()]
    blends += [sure.METHODS["auto"](effort=effort) for effort in ("fast", "best")]
    stages = [stage for blend in blends for stage in blend.candidates(voxel)]
    assert len(stages) > len(blends)
    for stage in stages:
        assert linked(json.loads(json.dumps(listed(((stage, 1.0),))))) == ((stage, 1.0),)


def test_a_stage_cannot_borrow_the_kind_of_another():
    with pytest.raises(TypeError, match="kind of its own"):
        type("Copy", (Blur,), {})
