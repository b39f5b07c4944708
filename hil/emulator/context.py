"""The XML in which iiod describes its radio to a new client."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

from radio.model.attributes import IioDevice

# libiio validates the document against its own DTD, and complains if there is none.
_ELEMENTS = {
    "context": ("(device|context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel|attribute|debug-attribute|buffer-attribute)*", "id name"),
    "channel": ("(scan-element?,attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
    "buffer-attribute": ("EMPTY", "name"),
}
_DTD = "".join(
    f"<!ELEMENT {tag} {content}><!ATTLIST {tag} {' '.join(f'{name} CDATA #IMPLIED' for name in names.split())}>"
    for tag, (content, names) in _ELEMENTS.items()
)


def context_xml(attributes: Mapping[str, str], devices: Iterable[IioDevice]) -> str:
    root = Element("context", name="network", description="Fairband's emulated Pluto")
    for name, value in attributes.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for device in devices:
        parent = SubElement(root, "device", id=device.id, name=device.name)
        for channel in device.channels:
            node = SubElement(parent, "channel", id=channel.id, type="output" if channel.output else "input")
            if channel.name:
                node.set("name", channel.name)
            if channel.sample_format:
                SubElement(node, "scan-element", index=channel.id[-1], format=channel.sample_format)
            for name, filename, _ in channel.files():
                SubElement(node, "attribute", name=name, filename=filename)
        for kind, names in (("", device.attributes), ("debug-", device.debug), ("buffer-", device.buffer)):
            for name in names:
                SubElement(parent, f"{kind}attribute", name=name)
    return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{_DTD}]>{tostring(root, "unicode")}'
