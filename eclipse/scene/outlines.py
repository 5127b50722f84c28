"""The plan view of a mesh."""

import numpy as np
import shapely

from eclipse.cache.results import FEWEST_TRIANGLES, stored
from eclipse.scene.topology import is_wall, normals, pieces, rim, weld

_WALL_WIDTH = 0.2  # metres at which a wall without a roof is drawn


def mesh_outlines(triangles: np.ndarray) -> np.ndarray:
    """Polygons [m] that cover triangles [n, 3, 3] as seen from above: one for each roof, thin ones for bare walls."""
    if len(triangles) < FEWEST_TRIANGLES:
        return _outlines(triangles)

    def as_wkb() -> np.ndarray:
        return np.frombuffer(shapely.GeometryCollection(list(_outlines(triangles))).wkb, np.uint8)

    return shapely.get_parts(shapely.from_wkb(stored("outlines", (triangles,), as_wkb).tobytes()))


def _outlines(triangles: np.ndarray) -> np.ndarray:
    walls = is_wall(triangles)
    roofs = shapely.get_parts(roof_outlines(triangles[~walls]))
    roofs = roofs[shapely.area(roofs) > 0]
    plan = triangles[walls, :, :2]
    bare = np.ones(len(plan), bool)
    bare[shapely.STRtree(shapely.points(plan.mean(axis=1))).query(roofs, "dwithin", distance=_WALL_WIDTH)[1]] = False
    strips = (
        shapely.buffer(shapely.convex_hull(shapely.multipoints(plan[bare])), _WALL_WIDTH / 2, quad_segs=1)
        if bare.any()
        else []
    )
    return np.concatenate([roofs, strips])


def roof_outlines(triangles: np.ndarray) -> np.ndarray:
    """The area [m] under each connected piece of triangles that are not walls."""
    if not len(triangles):
        return np.empty(0, object)
    vertices, faces = weld(triangles)
    piece = pieces(faces)
    area = np.bincount(piece, np.abs(normals(triangles)[:, 2]))
    edges, face = rim(faces)
    order = np.argsort(piece[face], kind="stable")
    rims = np.full(len(area), shapely.MultiLineString(), object)
    if len(edges):
        shapely.multilinestrings(shapely.linestrings(vertices[edges[order], :2]), indices=piece[face[order]], out=rims)
    # Filling each rim is much faster than a union, but holds only for a piece that does not fold over itself.
    try:
        outlines = shapely.build_area(rims)
    except shapely.errors.GEOSException:
        outlines = rims
    members = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece)))
    for folded in np.flatnonzero(~np.isclose(shapely.area(outlines), area, rtol=0.01)):
        outlines[folded] = shapely.union_all(shapely.polygons(triangles[members[folded], :, :2]))
    return outlines
