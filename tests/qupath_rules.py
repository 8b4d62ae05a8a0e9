"""What QuPath 0.4 to 0.7 demands of GeoJSON, from its GsonTools and its type adapters.

QuPath gives up on the whole file at the first feature that breaks one of these rules.
"""

import json

import shapely.geometry


def _check_class(classification):
    assert isinstance(classification["name"], str)
    assert [type(part) for part in classification["color"]] == [int] * 3
    assert all(0 <= part <= 255 for part in classification["color"])


def _check_geometry(geometry):
    pieces = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}
    for rings in pieces[geometry["type"]]:
        assert all(len(ring) >= 4 and ring[0] == ring[-1] for ring in rings)
    assert shapely.geometry.shape(geometry).is_valid
    plane = geometry.get("plane", {})
    assert set(plane) <= set("czt")
    assert all(type(index) is int for index in plane.values())


def imported(collection):
    """Check a FeatureCollection, and return each object's class name, z and t as QuPath would."""
    collection = json.loads(json.dumps(collection, allow_nan=False))
    assert collection["type"] == "FeatureCollection"
    objects = []
    for feature in collection["features"]:
        properties = feature["properties"]
        assert feature["type"] == "Feature"
        assert properties["objectType"] in ("annotation", "detection")
        assert all(type(n) in (int, float) for n in properties.get("measurements", {}).values())
        _check_geometry(feature["geometry"])
        name = None
        if "classification" in properties:
            _check_class(properties["classification"])
            name = properties["classification"]["name"]
        plane = feature["geometry"].get("plane", {})
        objects.append((name, plane.get("z", 0), plane.get("t", 0)))
    return objects
