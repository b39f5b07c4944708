"""From a site's devices to radios: mock or real."""

from radio import MockRadio, PlutoModel, PlutoRadio, Radio

from .site import Site


def simulated_plutos(site: Site) -> dict[str, PlutoModel]:
    """One model for each device, for the mock or the emulator to serve."""
    return {name: PlutoModel(name, chip=device.chip) for name, device in site.devices.items()}


def radios_for(site: Site) -> dict[str, Radio]:
    """The site's radios, not yet connected."""
    if site.radios.backend == "mock":
        return {name: MockRadio(model) for name, model in simulated_plutos(site).items()}
    return {
        name: PlutoRadio(device.uri or "", timeout_s=site.radios.timeout_s)
        for name, device in site.devices.items()
    }
