"""RM-Tools' ten models, as our types under its names and priors."""

from __future__ import annotations

from dataclasses import dataclass, field

from fsgui.models.grid import Types
from fsgui.models.priors import UNIFORM, Prior

_PATTERNS = {
    "l_ref": "fracPol{}",
    "chi0_deg": "psi0{}_deg",
    "rm": "RM{}_radm2",
    "delta_rm": "deltaRM{}_radm2",
    "sigma_int": "sigmaRM{}_radm2",
    "sigma_ext": "sigmaRM{}_radm2",
}
_RANGES = {"l_ref": (0.0, 1.0), "chi0_deg": (0.0, 180.0), "rm": (-1100.0, 1100.0)}
_WIDEST = 100.0


@dataclass(frozen=True)
class RMToolsModel:
    """Its slabs are our type 5 without dispersion, since their RM is the near edge."""

    title: str
    types: Types
    widths: tuple[str, ...] = ()
    tied: tuple[str, ...] = ()
    renamed: dict[str, str] = field(default_factory=dict)
    widest: dict[str, float] = field(default_factory=dict)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Of each component, by our names."""
        return (*_RANGES, *self.widths)

    def name_of(self, j: int, name: str) -> str:
        is_numbered = len(self.types) > 1 and name not in self.tied
        return self.renamed.get(name) or _PATTERNS[name].format(j + 1 if is_numbered else "")

    def prior_of(self, name: str) -> Prior:
        return Prior(UNIFORM, *_RANGES.get(name, (0.0, self.widest.get(name, _WIDEST))))


RM_TOOLS_MODELS = {
    "m1": RMToolsModel("thin", (1,)),
    "m2": RMToolsModel("external dispersion", (2,), ("sigma_ext",)),
    "m3": RMToolsModel("two behind one screen", (2, 2), ("sigma_ext",), tied=("sigma_ext",)),
    "m4": RMToolsModel("two, each with a screen", (2, 2), ("sigma_ext",)),
    "m5": RMToolsModel("Burn slab", (5,), ("delta_rm",)),
    "m6": RMToolsModel("two Burn slabs", (5, 5), ("delta_rm",)),
    "m7": RMToolsModel("internal dispersion", (5,), ("delta_rm", "sigma_int")),
    "m11": RMToolsModel("two thin", (1, 1)),
    "m12": RMToolsModel(
        "internal and external dispersion",
        (6,),
        ("delta_rm", "sigma_int", "sigma_ext"),
        renamed={"rm": "RM_screen", "sigma_ext": "sigmaRM_radm2_FG"},
        widest={"delta_rm": 60.0, "sigma_int": 50.0, "sigma_ext": 50.0},
    ),
    "m111": RMToolsModel("three thin", (1, 1, 1)),
}
ALL_OF_RM_TOOLS = "rm-tools"
"""As a model's name: all ten."""


def rm_tools_names() -> set[str]:
    return {m.name_of(j, name) for m in RM_TOOLS_MODELS.values() for j in range(len(m.types)) for name in m.parameters}
