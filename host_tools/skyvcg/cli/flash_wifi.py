"""The Wi-Fi options of `flash`, and its account of how to connect."""

import os
import sys
from typing import TYPE_CHECKING

import click

from skyvcg.cli.output import progress_bar
from skyvcg.errors import SkyvcgError

if TYPE_CHECKING:
    from skyvcg.device.flashing.plan import Plan
    from skyvcg.device.flashing.wifi_setup import WifiChoices, WifiSetup
    from skyvcg.stream.events import Radio

PASSWORD_SETTING = "SKYVCG_WIFI_PASSWORD"


def wifi_choices(wifi: str | None, network: str | None, new_key: bool) -> "WifiChoices":
    from skyvcg.device.flashing.wifi_setup import WifiChoices, check_login

    if wifi and network is not None:
        raise SkyvcgError("Give --wifi or --wifi-network, not both.")
    if wifi == "off" and new_key:
        raise SkyvcgError("--wifi off removes the key, so there is none to renew.")
    password = ""
    if network is not None:
        if PASSWORD_SETTING in os.environ:
            password = os.environ[PASSWORD_SETTING]
        elif sys.stdin.isatty():
            password = click.prompt(
                f"Password of {network}", default="", show_default=False, hide_input=True, err=True
            )
        else:
            raise SkyvcgError(f"There is no terminal to ask for the password on. Set {PASSWORD_SETTING}.")
        check_login(network, password)
    return WifiChoices(wifi == "ap", network, password, wifi == "off", new_key)


def finish_wifi(plan: "Plan", port: str) -> "Radio | None":
    from skyvcg.device.flashing.restart import hear_radio
    from skyvcg.device.keys import forget_key, save_key

    if plan.retired_wifi:
        forget_key(plan.retired_wifi.id)
    if not plan.wifi:
        return None
    with progress_bar("Waiting for the radio", None):
        radio = hear_radio(port)
    if radio and radio.listening:
        save_key(plan.wifi.device_key(radio.text))
    return radio


def wifi_json(setup: "WifiSetup", radio: "Radio | None") -> dict[str, object]:
    listening = bool(radio and radio.listening)
    text = radio.text if radio else "it has not reported"
    return {
        "device": setup.id,
        "access_point": setup.access_point,
        "network": setup.ssid,
        "password": setup.password if setup.access_point else None,
        "address": text if listening else None,
        "cause": None if listening else text,
    }


def wifi_rows(plan: "Plan", radio: "Radio | None") -> list[tuple[str, str]]:
    from skyvcg.device.keys import key_path

    if not (setup := plan.wifi):
        return [("Wi-Fi", "off, and its key is deleted")] if plan.retired_wifi else []
    facts = wifi_json(setup, radio)
    state = f"listening at {facts['address']}" if facts["address"] else f"not listening: {facts['cause']}"
    if setup.access_point:
        where, join, name = "its own access point", f"{setup.ssid} with the password {setup.password}", "wifi"
    else:
        where, join = f"on {setup.ssid}", setup.ssid
        name = f"wifi://{facts['address'] or setup.device_key().address}"
    return [
        ("Wi-Fi", f"{where}, {state}"),
        ("Key", str(key_path(setup.id))),
        ("To connect", f"unplug USB, join {join}, and run: skyvcg record --port {name} -o run.vcg"),
    ]
