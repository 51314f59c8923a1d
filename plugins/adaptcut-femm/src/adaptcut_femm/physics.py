"""What the properties of electrostatics and of heat flow mean, in SI units and in terms of -div(a grad u) = f."""

from abc import ABC, abstractmethod

import attrs

from adaptcut import InputError, Labels
from adaptcut_femm.syntax import Record

VACUUM_PERMITTIVITY = 8.85418781762e-12
"""In F/m. This is FEMM's value, from before 2019. Today's is 1.3e-10 of it less."""


@attrs.frozen
class Material:
    """The `coefficient` along x and along y, and the `source` per volume."""

    name: str
    coefficient: tuple[float, float]
    source: float


@attrs.frozen
class FixedValue:
    """A Dirichlet condition: u = value."""

    value: float


@attrs.frozen
class Exchange:
    """a du/dn = inflow - transfer u. On an inner edge FEMM applies it `inner_count` times. `remark` is for the user."""

    inflow: float
    transfer: float = 0.0
    inner_count: int = 2
    remark: str = ""


@attrs.frozen
class Floats:
    """u is one unknown constant, and `total` flows into the body."""

    total: float


@attrs.frozen
class Paired:
    """u is the same on two edges."""


Law = FixedValue | Exchange | Floats | Paired


def refusal(record: Record, subject: str, remedy: str) -> InputError:
    """The error for what is understood, but cannot be solved."""
    return InputError(f"{record.place}: {subject}, which adaptcut cannot solve yet. {remedy}")


class Physics(ABC):
    """One of FEMM's kinds of problem."""

    flux_unit: str
    level_name: str
    level_unit: str
    conductor_key: str
    point_key: str
    labels: Labels

    @abstractmethod
    def material(self, record: Record) -> Material:
        """The meaning of a block property."""

    @abstractmethod
    def boundary(self, record: Record) -> Law:
        """The meaning of a boundary property."""

    def conductor(self, record: Record) -> Law:
        """The meaning of a conductor property."""
        if record["<ConductorType>"].whole(0, 1, "types of conductor"):
            return FixedValue(record[self.conductor_key].number())
        return Floats(record.number_or_zero("<qc>"))

    def point(self, record: Record) -> FixedValue | None:
        """The value that a point property fixes, or None if it is a point source."""
        return None if record.number_or_zero("<qp>") else FixedValue(record.number_or_zero(self.point_key))


class Electrostatics(Physics):
    """A .fee file."""

    flux_unit, level_name, level_unit = "C", "voltage", "V"
    conductor_key, point_key = "<Vc>", "<Vp>"
    labels = Labels(
        field=level_name,
        coefficient="relative permittivity",
        coefficient_scale=VACUUM_PERMITTIVITY,
        symbols={"u": level_unit, "total flux": flux_unit, "flux": "C/m²", "transfer": "F/m²", "source": "C/m³"},
    )

    def material(self, record: Record) -> Material:
        along_x, along_y = (VACUUM_PERMITTIVITY * record[key].positive() for key in ("<ex>", "<ey>"))
        return Material(record.name("<BlockName>"), (along_x, along_y), record.number_or_zero("<qv>"))

    def boundary(self, record: Record) -> Law:
        match record["<BdryType>"].whole(0, 4, "types of boundary"):
            case 0:
                return FixedValue(record["<Vs>"].number())
            case 1:
                return Exchange(-record.number_or_zero("<c1>"), _transfer(record, "<c0>"))
            case 2:
                return Exchange(record["<qs>"].number(), inner_count=1)
            case 3:
                return Paired()
        raise _antiperiodic(record)


class HeatFlow(Physics):
    """A .feh file."""

    flux_unit, level_name, level_unit = "W", "temperature", "K"
    conductor_key, point_key = "<Tc>", "<Tp>"
    labels = Labels(
        field=level_name,
        coefficient="conductivity",
        symbols={"u": level_unit, "total flux": flux_unit, "flux": "W/m²"}
        | {"transfer": "W/(m² K)", "coefficient": "W/(m K)", "source": "W/m³"},
    )

    def material(self, record: Record) -> Material:
        name = record.name("<BlockName>")
        source = record.number_or_zero("<qv>")
        if not record.rows and not record.number_or_zero("<TKPoints>"):
            return Material(name, (record["<Kx>"].positive(), record["<Ky>"].positive()), source)
        # A table of (T, k) replaces Kx and Ky.
        if record["<TKPoints>"].number() != len(record.rows) or any(len(row) != 2 for row in record.rows):
            raise record["<TKPoints>"].error("This many rows must follow, each with a temperature and a conductivity.")
        values = {row[1].positive() for row in record.rows}
        if len(values) > 1:
            subject = f"The material {name!r} is nonlinear: its conductivity depends on the temperature (TKPoints)"
            raise refusal(record, subject, "Give it a constant conductivity.")
        return Material(name, (min(values), min(values)), source)

    def boundary(self, record: Record) -> Law:
        name = record.name("<BdryName>")
        match record["<BdryType>"].whole(0, 5, "types of boundary"):
            case 0:
                return FixedValue(record["<Tset>"].number())
            case 1:
                return Exchange(-record["<qs>"].number())
            case 2:
                transfer = _transfer(record, "<h>")
                loss = record.number_or_zero("<qs>")
                remark = f"The convection {name!r} also loses its qs, {loss:g} W/m2. Some versions of FEMM ignore that."
                return Exchange(transfer * record["<Tinf>"].number() - loss, transfer, 1, remark if loss else "")
            case 3:
                subject = f"The boundary property {name!r} is radiation"
                raise refusal(record, subject, "Make it convection, with h = 4 beta sigma T^3 at a typical T.")
            case 4:
                return Paired()
        raise _antiperiodic(record)


def _transfer(record: Record, key: str) -> float:
    if record[key].number() < 0:
        raise record[key].error(f"A negative value, here {record[key]}, cannot be solved. Check its sign.")
    return record[key].number()


def _antiperiodic(record: Record) -> InputError:
    subject = f"The boundary property {record.name('<BdryName>')!r} is antiperiodic"
    return refusal(record, subject, "Draw a whole period, and make its sides periodic.")
