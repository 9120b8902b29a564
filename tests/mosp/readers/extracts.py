"""Small extracts as text. Tags are written key=value, with spaces between them and ~ for a space."""

from xml.sax.saxutils import quoteattr


def tags(listed):
    pairs = (pair.replace("~", " ").split("=", 1) for pair in listed.split())
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


def osm(nodes, ways, relations=()):
    """Nodes map ids to (x, y) and perhaps tags. Ways, which count from 1, are nodes and tags.

    A relation is members such as "from:w1 via:n2 to:w3", and tags.
    """
    parts = [
        f'<node id="{id_}" lon="{x}" lat="{y}">{tags(" ".join(own))}</node>'
        for id_, (x, y, *own) in nodes.items()
    ]
    for id_, (refs, own) in enumerate(ways, 1):
        parts.append(f'<way id="{id_}">{"".join(f"<nd ref={str(ref)!r}/>" for ref in refs)}{tags(own)}</way>')
    for id_, (members, own) in enumerate(relations, 1):
        listed = "".join(
            f'<member type="{"way" if name[0] == "w" else "node"}" ref="{name[1:]}" role="{role}"/>'
            for role, name in (member.split(":") for member in members.split())
        )
        parts.append(f'<relation id="{id_}">{listed}{tags(own)}</relation>')
    return '<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>"
