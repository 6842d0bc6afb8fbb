"""Reading files of base-station sites."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from scn._support import Floats
from scn.readers.tables import (
    Hint,
    Options,
    Paths,
    Records,
    Schema,
    as_one_table,
    left_out_by_file,
    mostly,
    plural,
    quoted,
    read_numbers,
    read_sheets,
    show_number,
    split_name,
    warn_of_damage,
)

_DEGREES = r"[-+]?\d{1,3}(?:[.,]\d+)?"
_POINT = r"(?:SRID=4326;)?(?i:point) ?"
_PAIR = rf"^(?P<point>{_POINT})?[(\[]? *(?P<first>{_DEGREES})(?: *[/;,|] *| +)(?P<second>{_DEGREES}) *[)\]]?$"
_OVER_90 = r"^[-+]?(9[1-9]|[1-3]\d\d)\b"
_PLACES = (
    *("location", "position", "coordinates", "coords", "geometry", "geom", "wkt", "gps", "point", "thegeom"),
    *("geopoint", "geopoint2d", "geolocation", "gpscoordinates", "gpslocation", "sitelocation"),
)
_ORDERS = ("latitudelongitude", "latlon", "latlng", "latlong", "longitudelatitude", "lonlat", "lnglat", "longlat")


SITES = Schema(
    what="sites",
    names={
        "site": ("site siteid", "id cell cellid station stationid", "name sitename"),
        "x": ("x easting xcoord xcoordinate posx xpos",),
        "y": ("y northing ycoord ycoordinate posy ypos",),
        "latitude": ("geometrylatitude", "latitude lat"),
        "longitude": ("geometrylongitude", "longitude lon lng long"),
        "lat_lon": (">".join(place + order for order in (*_ORDERS, "") for place in ("", *_PLACES) if place + order),),
        "lon_lat": (),
        "load": ("load", "traffic demand"),
    },
    required=(),
    vague={("lat_lon", name): mostly(_PAIR) for name in _PLACES},
    example=("site", "latitude", "longitude"),
)
_PAIRS = (["latitude", "longitude"], ["x", "y"])
_EARTH = 6_371_008.8  # mean radius, in metres
_NEVER_FAR = 1000  # metres
_LIMITS = {"latitude": (-90, 90), "longitude": (-180, 360), "load": (0, 1e300), "x": (-1e12, 1e12), "y": (-1e12, 1e12)}


def read_sites(
    path: Paths,
    columns: Sequence[str] | Mapping[str, str | None] | None = None,
    *,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    max_bytes: float | None = None,
) -> pd.DataFrame:
    r"""Read sites from GeoJSON points, or from any table that `read_requests` reads, with the same options.

    The file needs `x` and `y` in metres, or `latitude` and `longitude` in decimal degrees, which may share a column
    (`lat_lon` or `lon_lat`); `site` and `load` are optional. The result has `site` (text), `x` and `y` (metres), and
    the file's other columns among those. Degrees are projected about the sites' centre, which keeps distances within
    0.01% over 100 km. Sites that share a position, or lie far from the rest, are kept with a warning.

    Examples
    --------
    >>> import scn
    >>> from pathlib import Path
    >>> _ = Path("sites.csv").write_text("site,lat,lon\nwest,48.85,2.349\neast,48.85,2.351\n")
    >>> scn.read_sites("sites.csv").set_index("site")["x"].round().to_dict()  # in metres
    {'west': -73.0, 'east': 73.0}
    """
    options = Options(columns, delimiter, encoding, decimal, skip_damaged=skip_damaged, max_bytes=max_bytes)
    sheets = read_sheets(path, SITES, options)
    sites = as_one_table(sheets, lambda records: _convert(records, options), "site")
    if "site" not in sites:
        sites.insert(0, "site", np.arange(len(sites)).astype(str))
    if "latitude" in sites:
        x, y = _project(sites["latitude"].to_numpy(), sites["longitude"].to_numpy())
        sites = pd.concat([sites[["site"]].assign(x=x, y=y), sites.drop(columns="site")], axis=1)
    for caution in filter(None, (_repeated(sites), _far_off(sites))):
        sheets[0].caution(caution)
    warn_of_damage(sheets, options)
    sites.attrs["left_out"] = left_out_by_file(sheets)
    return sites


def _convert(records: Records, options: Options) -> pd.DataFrame:
    has, where = records.columns, records.sheets[0].name
    if not any(set(pair) <= set(has) for pair in _PAIRS) and (both := {"lat_lon", "lon_lat"} & set(has)):
        _split_degrees(records, max(both), options)
    pair = next((pair for pair in _PAIRS if set(pair) <= set(has)), None)
    if pair is None:
        hint = Hint("columns", {"x": "NAME", "y": "NAME"})
        advice = f"name them, as in {hint}; or a column that holds both, as in {Hint('columns', {'lat_lon': 'NAME'})}"
        raise ValueError(f"{where}: needs columns x and y, or latitude and longitude; {advice}")
    records.skip_blank()
    table = {"site": records.text("site").to_pandas()} if "site" in has else {}
    if "site" in has:
        # A row of totals has no position, or the sum of the others'. Any other is a site of that name.
        first = read_numbers(records.table[pair[0]], records.locate, options.decimal, lambda seen: seen)
        is_sum = np.isclose(2 * first, np.nansum(first), rtol=1e-3)
        records.skip_totals("site", but=np.isfinite(first) & ~is_sum & ~table["site"].duplicated(keep=False).to_numpy())
    for name in [*pair, *(["load"] if "load" in has and not records.empty("load").all() else [])]:
        degrees = name in ("latitude", "longitude")  # never in the thousands, so any mark is the decimal one

        def likely(seen: str, degrees: bool = degrees) -> str | None:
            return seen if degrees or seen == (records.decimal or ".") else None

        values = read_numbers(records.table[name], records.locate, options.decimal, likely)
        low, high = _LIMITS[name]
        for row in np.flatnonzero(records.kept & (np.abs(values) > 90) & (name == "latitude"))[:1]:
            cause = "are the columns swapped?" if abs(values[row]) <= 360 else "are the positions not in degrees?"
            raise ValueError(f"{records.locate(int(row))}: {values[row]:.10g} is no latitude; {cause}")
        records.damage(~((values >= low) & (values <= high)), name)
        table[name] = values * (1000 if name in "xy" and split_name(has[name])[1] == "km" else 1)
    for sheet in records.sheets:
        sheet.tolerance = 0  # a missing site changes the network, where a missing request changes little
    records.check_damage(options.skip_damaged)
    sites = pd.DataFrame(table)[records.kept]
    if pair[0] == "x" and len(sites) > 1 and not any(split_name(has[name])[1] in ("m", "km") for name in pair):
        xy = sites[pair].to_numpy()
        if not options.columns and np.ptp(xy, axis=0).max() < 1 and 2 < np.abs(xy).max() <= 180:
            hint = Hint("columns", {"longitude": has["x"], "latitude": has["y"]})
            raise ValueError(f"{where}: x and y look like degrees; say so with {hint}, or name them as x and y")
    return sites


def _split_degrees(records: Records, name: str, options: Options) -> None:
    """Make the columns latitude and longitude from one that holds both."""
    theirs, text = records.columns[name], records.text(name)
    point, first, second = (pc.coalesce(part, text) for part in pc.extract_regex(text, _PAIR).flatten())

    def any_is(part: object, pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(part, pattern)).as_py())

    if not options.names(name):
        is_open = "lat" not in theirs.lower()
        if re.search("(?i)lo?n.*lat", theirs) or any_is(point, f"^{_POINT}") or (is_open and any_is(first, _OVER_90)):
            name = "lon_lat"
        elif is_open and not any_is(second, _OVER_90):
            hint = Hint("columns", {"lon_lat": theirs})
            records.caution(f"{quoted(theirs)} was read as latitude, then longitude; for the other order, pass {hint}")
    records.put("latitude", theirs, first if name == "lat_lon" else second)
    records.put("longitude", theirs, second if name == "lat_lon" else first)


def _repeated(sites: pd.DataFrame) -> str | None:
    """Registers often have a row for each operator or antenna of one mast."""
    again = sites.duplicated(["x", "y"])
    if not again.any():
        return None
    return (
        f"has {len(sites):,} rows at {plural(int((~again).sum()), 'position')}, and each row becomes a cell; the first "
        f"that repeats one is the site {quoted(sites['site'][again].iloc[0])}. "
        "To merge them, use drop_duplicates(['x', 'y'])"
    )


def _far_off(sites: pd.DataFrame) -> str | None:
    """The positions that are five times as far from the middle as three quarters of them are, if any is ten times."""
    places = sites.drop_duplicates(["x", "y"])
    xy = places[["x", "y"]].to_numpy()
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    order = np.argsort(-distance)
    near = distance[order[len(order) // 4]]
    if distance.max() <= max(10 * near, _NEVER_FAR):
        return None
    far = order[:0]
    while (count := np.count_nonzero(distance > max(5 * near, _NEVER_FAR))) > len(far):
        far, near = order[:count], distance[order[count + (len(order) - count) // 4]]  # judge the rest without them
    return (
        f"has {plural(len(far), 'site')} far from the rest, by up to {show_number(distance.max() / 1000)} km: "
        f"{', '.join(map(quoted, places['site'].iloc[far[:5]]))}. Check the coordinates, since users are spread around "
        "every site"
    )


def _project(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """Metres east and north on the azimuthal equidistant map about the points' centre. Any meridian may be crossed."""
    lat, lon = np.radians(latitude), np.radians(longitude)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    mean = unit.mean(axis=0)
    lat0, lon0 = np.arctan2(mean[2], np.hypot(mean[0], mean[1])), np.arctan2(mean[1], mean[0])
    east = np.array([-np.sin(lon0), np.cos(lon0), 0])
    north = np.array([-np.sin(lat0) * np.cos(lon0), -np.sin(lat0) * np.sin(lon0), np.cos(lat0)])
    x, y = unit @ east, unit @ north
    stretch = _EARTH / np.sinc(np.arctan2(np.hypot(x, y), unit @ np.cross(east, north)) / np.pi)
    return x * stretch, y * stretch
