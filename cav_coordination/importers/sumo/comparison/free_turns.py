"""Turns that meet no other need no red. netconvert judges that by roads, and not by lanes."""

import xml.etree.ElementTree as ET

import shapely

from ..tools import add_element


def free_the_turns(net: ET.Element, width: float) -> None:
    """Give a lasting green to each link that stays a width from those of every other lane."""
    shapes = {lane.attrib["id"]: lane.attrib["shape"] for lane in net.iter("lane")}
    links = [link.attrib for link in net.iterfind("connection[@via]")]
    onward = {f"{link['from']}_{link['fromLane']}": link["via"] for link in links}
    programmes = {logic.attrib["id"]: logic for logic in net.iter("tlLogic")}
    lit = {onward.get(link["via"], link["via"]): link for link in links if "linkIndex" in link}

    def line(lane: str) -> shapely.Geometry:
        text = f"{shapes[lit[lane]['via']]} {shapes[lane]}" if lane in lit else shapes[lane]
        return shapely.LineString([[*map(float, point.split(",")[:2])] for point in text.split()])

    def source(lane: str) -> str:
        return f"{lit[lane]['from']}_{lit[lane]['fromLane']}" if lane in lit else lane

    for junction in net.iterfind("junction[@type='traffic_light']"):
        lines = {lane: line(lane) for lane in junction.attrib["intLanes"].split()}
        for index, (lane, own) in enumerate(lines.items()):
            others = [shape for other, shape in lines.items() if source(other) != source(lane)]
            if lane not in lit or any(own.distance(other) < width for other in others):
                continue
            programme = programmes[lit[lane]["tl"]]
            if len(others) == len(lines) - 1:  # Its traffic is not to draw out the others' greens.
                add_element(programme, "param", key=source(lane), value="NO_DETECTOR")
            for phase in programme.iter("phase"):
                _put(phase, "state", int(lit[lane]["linkIndex"]), "G")
            for request in junction.iter("request"):
                _put(request, "response", len(lines) - 1 - index, "0")


def _put(element: ET.Element, key: str, index: int, letter: str) -> None:
    text = element.attrib[key]
    element.set(key, text[:index] + letter + text[index + 1 :])
