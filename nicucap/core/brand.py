"""The colours, font and logo in Quarto's `_brand.yml`, as the documents and charts use them."""

from dataclasses import dataclass
from functools import cache
from math import dist
from pathlib import Path
from typing import Any

import yaml
from PIL.ImageColor import getrgb

from nicucap.core.errors import InputError
from nicucap.core.fonts import FAMILY

_ROLES = {"primary": "#1f5c99", "foreground": "#1f2933", "secondary": "#55606b"}
_SITES = ("#1b6ca8", "#b5451b", "#1d7d63", "#7b4fa3", "#8a6d00", "#b03a72", "#3d5a6c", "#5c7a1e")


@dataclass(frozen=True)
class Brand:
    """`colours` has the keys ink, muted, accent, heading and tint. Every colour is "#rrggbb"."""

    colours: dict[str, str]
    sites: list[str]
    font: str
    font_files: list[Path]
    logo: Path | None


@cache
def workspace_brand() -> Brand:
    """The brand of the workspace that this notebook runs in."""
    themes = [folder / "reports" for folder in (Path.cwd(), *Path.cwd().parents)]
    return read_brand(next((theme for theme in themes if theme.is_dir()), themes[0]))


def read_brand(theme: Path) -> Brand:
    """The brand of a reports/ folder. What its file leaves out is as nicucap ships it."""
    file = theme / "_brand.yml"
    try:
        given = yaml.safe_load(file.read_bytes()) if file.is_file() else None
        return _brand(given or {}, theme)
    except (yaml.YAMLError, ValueError, TypeError, AttributeError, OSError) as error:
        raise InputError(
            f'{file} cannot be used: {error}. Put each colour in quotes, as in "#005eb8", and name '
            "files relative to its folder."
        ) from None


def _brand(given: dict[str, Any], theme: Path) -> Brand:
    roles, typography = given.get("color") or {}, given.get("typography") or {}
    palette = roles.get("palette") or {}
    named = _ROLES | palette | roles

    def colour(value: Any, towards: int = 0, share: float = 0) -> str:
        """A colour or its name, moved a `share` of the way to black (0) or white (255)."""
        for _ in named:
            value = named.get(_inner(value, "light"), _inner(value, "light"))
        channels = getrgb(str(value))[:3]
        return "#" + "".join(f"{round(c + share * (towards - c)):02x}" for c in channels)

    accent, headings = colour("primary"), typography.get("headings")
    heading = headings.get("color") if isinstance(headings, dict) else None
    colours = {"ink": colour("foreground"), "muted": colour("secondary"), "accent": accent}
    colours["heading"] = colour(heading) if heading else colour(accent, 0, 0.38)
    colours["tint"] = colour(accent, 255, 0.94)
    most_alike = min(_SITES, key=lambda site: dist(getrgb(site), getrgb(accent)))
    sites = [colour(name) for name in palette if name.startswith("site-")] or [accent]
    sites += [site for site in _SITES if site != most_alike and site not in sites]
    font = _inner(typography.get("base"), "family") or FAMILY
    faces = [f for face in typography.get("fonts") or [] for f in face.get("files", [])]
    files = [(theme / _inner(face, "path")).resolve(strict=True) for face in faces]
    logos = given.get("logo") or {}
    logo = _inner(logos.get("medium") or logos.get("small") or logos.get("large"), "light", "path")
    logo = _inner(logos.get("images", {}).get(logo, logo), "path")
    return Brand(colours, sites, font, files, logo and (theme / logo).resolve(strict=True))


def _inner(value: Any, *keys: str) -> Any:
    """A brand file's value, which may stand by itself or under one of these keys."""
    while isinstance(value, dict):
        value = next((value[key] for key in keys if key in value), None)
    return value
