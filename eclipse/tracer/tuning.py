"""Every constant with which the tracer prunes or approximates. Lengths are metres, and shares are of power."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Tuning:
    """One set serves every scene. Users choose only what `TraceSettings` has."""

    # -- What is traced
    surroundings: float = 500.0  # of the scene round the receivers and the transmitter; beyond, houses hide it

    # -- Tubes
    faint_tube: float = 1e-5  # a tube ends when walls have left it this share
    stray_tube: float = 3e-3  # where scattering fills a map, one that can reach no receiver ends with this share
    sharp_tube: float = 5e-3  # there, a tube under this share of free space may grow coarser
    scouting_tube: float = 0.4  # there, on hills, a tube under this share splits only if it is seen to reach receivers
    sharp_scout: float = 1e-3  # as `sharp_tube` for those: no strong stretch splits their faint ones along with it
    faint_indoors: float = 1e-3  # with transmission, tubes double at each wall, so one ends when reflections leave this
    roulette_in_room: float = 0.1  # in a map, one that they leave less than this goes on with odds in proportion
    roulette_outside: float = 0.02  # the same from an antenna outside, which sends few tubes into the rooms
    flatness_outside: float = 0.25  # the height of its tubes over their width, since lintels cut them at a low angle
    tube_overlap: float = 30.0  # steps by which a beam may reach past its axis's hit, along a wall that it grazes
    cell_blur: float = 0.55  # steps over which tubes share a cell; wider scores higher but lights cells in the shadow

    # -- Probes, where smooth fields are computed
    probe_spacing: float = 4.0  # but at least two cells; a narrow street must still hold one
    shadow_share: float = 0.25  # a probe with less than this share of its neighbour lies in a shadow

    # -- Diffuse scattering
    tile_probes: float = 1.5  # a tile is this many probe spacings wide
    hit_thinning: float = 1e-2  # a reflected tube leaves a hit with the odds of this times power times length squared
    steps_a_probe: float = 34.0  # of diffuse rays from edge to edge, which is what they cost
    fewest_steps: float = 1.5e5  # a small map still needs the emitters all round it
    list_steps: float = 1.5e6  # those of a path list
    shallow_share: float = 0.6  # of those steps do for a map, plus its share of probes in deep shadow
    deep_shadow: float = 38.0  # dB under free space
    cluttered_share: float = 0.5  # of those steps are enough where the environment shrinks the shadows and their noise
    most_rays: float = 8000.0  # from one emitter; strips then overlap for a kilometre
    tower_scale: float = 60.0  # an emitter gets e times the rays for each such height over the usual roof
    roulette: float = 0.15  # a diffuse ray that walls have left less than this share goes on with odds in proportion
    rescatter: float = 0.15  # the odds that a diffuse ray scatters again at a wall; it then weighs as much as others
    most_boost: float = 20.0  # those odds grow up to so many times where it is dark
    pilot: float = 1 / 32  # times as many diffuse rays go first and show the levels, and so which of the rest matter
    darkest_places: float = 0.25  # this share of the places counts as no darker than the rest, to bound the cost
    faint_ray: float = 0.04  # in a map, a diffuse ray that brings less of the level counts with odds in proportion
    worth_slope: float = 0.2  # dB a metre along a street by which a dark place matters less to a ray that meets a wall
    lone_slope: float = 0.5  # the same in any direction, round receivers that stand apart
    over_the_roofs: float = 0.1  # a ray that meets a wall there is held to the level that this share of places is above
    steps_a_ray: float = 16.0  # where a ray and its branches take more, both kinds of branch are thinned out further
    thinned_effort: float = 1.4  # times the steps are then taken, as thinning adds noise
    aim_margin: float = 50.0  # rays that pass the receivers by more than this are thinned out
    strip_width: float = 0.7  # probe spacings to each side of a diffuse ray, within which receivers share its power
    smoothed_shadows: tuple[float, float] = (20.0, 28.0)  # dB under free space from which, and fully, it is averaged
    smoothing_width: float = 1.5  # probe spacings; the standard deviation of that average
    ground_stride: float = 12.0  # a diffuse ray looks at hills and foliage at least this often

    # -- Over the roofs
    roof_tolerance: float = 0.25  # cells are cut one by one where their probes differ by this share of the level
    wall_reach: float = 60.0  # from an antenna to a wall that reflects its path over the roofs
    wall_advantage: float = 3000.0  # such a path is not looked for where so many times the plain one is under the level
    wall_tolerance: float = 2.0  # as `roof_tolerance`, for those paths
    ground_spacing: float = 12.0  # between samples of the ground in a cut, or the terrain's own if that is wider
    ground_samples: int = 256  # at most, in one cut

    # -- Corners
    faint_fan: float = 1e-2  # a fan ends where it brings less than this share of the level
    threshold_step: float = 10.0  # between the nodes at which that level is known
    threshold_slope: float = 0.2  # dB a metre by which it rises away from a dark place, for cells of 1 m
    list_threshold_slope: float = 0.02  # for lone receivers, which fans must reach from afar
    stray_probes: float = 0.005  # this share of the probes may be darker than the threshold allows for, as under arches
    corner_worth: float = 60.0  # an arrival must be this far over it: most of a shadow gets under 1 / 60 of the arrival
    sharp_fan: float = 0.1  # with scattering, a fan from the transmitter that walls leave less than this may grow wider
    fine_fan: float = 30.0  # in a map, a corner's fan that brings under so many times the threshold may grow wider
    thinnest_window: float = 0.5  # in a map, a fan is not reflected from a lower strip of wall than this
    most_legs: float = 4e5  # from one generation of corners; the darkest places then do without their faintest paths
    legs_a_map: float = 1.3e5  # of those, for a map of up to a million cells; a larger one gets more in proportion
    crest_stride: float = 6.0  # a fan looks at the ground at most this often
    most_arrivals: int = 16  # the strongest that are kept for each side of a corner
    legs_overlapping: float = 15.0  # about so many faint legs add up at a point, so each may be that much fainter
    leading_leg: float = 0.3  # a leg that brings this share of the level would show in the map, so it lights each cell
    lit_side: float = math.radians(50)  # how far from its shadow a corner can dim the direct ray

    # -- Rooms
    room_reach: float = 50.0  # from a receiver to the rough walls and the edges that light it
    cube_probes: float = 0.5  # one hit stands for all in a cube of so many probe spacings
    room_samples: float = 200.0  # of those, for each receiver
    faint_room_corner: float = 1e-2  # an edge is not looked at if it cannot bring this share of the level

    # -- Maps that can be aimed anew
    aiming_effort: float = (
        3.0  # times the diffuse rays, and the fans' reach into the dark, since any beam must have some
    )

    # -- Path lists
    faint_path: float = 1e-4  # corner paths under this share of a receiver's power are not listed
    rim_width: float = 0.25  # of a fan's usual, at a shadow's rim: a wide fan's axis often loses that thin, strong beam
    scattered_paths: int = 96  # a receiver gets a fair sample of so many, with the power of them all


DEFAULT = Tuning()
# Prunes nothing, and samples twenty times as densely. For checking the default; a square kilometre takes minutes.
EXHAUSTIVE = replace(
    DEFAULT,
    surroundings=math.inf,
    faint_tube=0.0,
    stray_tube=0.0,
    sharp_tube=0.0,
    scouting_tube=0.0,
    sharp_scout=0.0,
    faint_indoors=0.0,
    roulette_in_room=0.0,
    roulette_outside=0.0,
    hit_thinning=math.inf,
    steps_a_probe=20 * DEFAULT.steps_a_probe,
    fewest_steps=20 * DEFAULT.fewest_steps,
    list_steps=20 * DEFAULT.list_steps,
    most_rays=20 * DEFAULT.most_rays,
    roulette=1e-30,
    faint_ray=0.0,
    most_boost=2.0,
    shallow_share=1.0,
    aim_margin=1e9,
    roof_tolerance=0.0,
    wall_advantage=math.inf,
    faint_fan=0.0,
    sharp_fan=0.0,
    stray_probes=0.0,
    fine_fan=0.0,
    thinnest_window=0.0,
    most_legs=math.inf,
    legs_a_map=math.inf,
    most_arrivals=1 << 30,
    room_reach=1e4,
    room_samples=1e30,
    faint_room_corner=0.0,
    faint_path=0.0,
)
