"""The [cost] section. docs/costs.md gives each key's source and origin."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from simengine.scenario.sections.fields import Monthly, Number, Section, Whole

Dollars = Annotated[Number, Field(ge=0, le=1e12)]
Share = Annotated[Number, Field(ge=0, le=1)]
Hours = Annotated[Number, Field(ge=0, le=8760)]
Amount = Annotated[Number, Field(ge=0, le=1000)]
Year = Annotated[Whole, Field(ge=1900, le=2200)]
PriceIndex = tuple[tuple[Year, Annotated[Number, Field(ge=1e-6, le=1e9)]], ...]

# Mean damage on Class 1 to 5 track over the mean on all main track, excepted track included.
# Fitted to the Federal Railroad Administration's 1,580 broken-rail derailments of 2001 to 2022.
DAMAGE_CLASS_FACTORS = (0.24, 0.64, 1.46, 1.86, 2.41)

TRAIN_HOUR_PARTS = (
    "cars_per_train",
    "railroad_car_share",
    "car_hour_usd",
    "locomotives_per_train",
    "locomotive_year_usd",
    "idle_gallons_per_hour",
    "fuel_gallon_usd",
    "crew_size",
    "crew_hour_usd",
    "fringe_rate",
)
_PRICES = (
    "test_hour_usd",
    "new_rail_ton_usd",
    "scrap_rail_ton_usd",
    "defect_work_usd",
    "break_work_usd",
    "damage_mean_usd",
)


class Cost(Section):
    """Prices, and what turns a defect or a break into dollars.

    A price that is given is in the dollars of `dollar_year`, and is used as it stands. One left at
    None is the published figure, which `price_index` brings from its own year to that one.
    """

    currency: str | None = None
    dollar_year: Year | None = None
    price_index: PriceIndex | None = None
    discount_rate: Share = 0.1

    test_hour_usd: Dollars | None = None
    test_speed_mph: Number = Field(default=15.0, ge=0.01, le=200)
    track_hour_usd: Dollars | None = None  # has no published figure: None leaves it unpriced

    plug_lb_per_yard: Amount = 141.0
    plug_yards: Amount = 6.0
    new_rail_ton_usd: Dollars | None = None
    scrap_rail_ton_usd: Dollars | None = None
    scrap_share: Share = 0.95
    defect_work_usd: Dollars | None = None
    break_work_usd: Dollars | None = None
    tax_rate: Share = 0.53

    renewal_mile_usd: Dollars | None = None  # has no published figure: None leaves it unpriced
    rail_life_mgt: Number = Field(default=1500.0, ge=1, le=100_000)

    train_hour_usd: Dollars | None = None
    train_hour_from_parts: bool = False
    cars_per_train: Amount = 69.2
    railroad_car_share: Share = 0.398
    car_hour_usd: Dollars | None = None
    locomotives_per_train: Amount = 2.7
    locomotive_year_usd: Dollars | None = None
    idle_gallons_per_hour: Amount = 3.5
    fuel_gallon_usd: Dollars | None = None
    crew_size: Amount = 2.0
    crew_hour_usd: Dollars | None = None
    fringe_rate: Number = Field(default=0.75, ge=0, le=5)

    train_tons: Number = Field(default=6312.0, ge=50, le=200_000)
    repair_delay: Literal["fit", "queue"] = "fit"
    defect_delay_base_hours: Hours = 1.503
    defect_delay_exponent: Share = 0.0811
    break_delay_base_hours: Hours = 3.559
    break_delay_exponent: Share = 0.0805
    defect_outage_hours: Hours = 3.0
    break_outage_hours: Hours = 5.0
    derailment_outage_hours: Hours = 24.0
    delayed_share: Share = 1.0
    derailment_delayed_share: Share = 1.0

    derailments_per_break: Share = 0.0084
    monthly_derailment_factor: Monthly = (1.0,) * 12
    damage_mean_usd: Dollars | None = None
    damage_class_factors: tuple[Amount, ...] | None = None
    damage_sigma: Number = Field(default=1.34, ge=0, le=3)
    damage_multiplier: Number = Field(default=1.65, ge=0, le=100)

    @field_validator("currency")
    @classmethod
    def _a_symbol(cls, symbol: str | None) -> str | None:
        if symbol is not None and not (0 < len(symbol.strip()) <= 8 and symbol.isprintable()):
            raise ValueError('should be a symbol of 1 to 8 characters, such as "€" or "CHF"')
        return symbol and symbol.strip()

    @property
    def published_prices(self) -> list[str]:
        """The keys of the prices in use that are left at their published US figures."""
        parts = [key for key in TRAIN_HOUR_PARTS if key.endswith("_usd")]
        used = [*_PRICES, *(parts if self.train_hour_from_parts else ["train_hour_usd"])]
        return [key for key in used if getattr(self, key) is None]

    @field_validator("price_index")
    @classmethod
    def _each_year_once(cls, index: PriceIndex | None) -> PriceIndex | None:
        if index is not None and not 2 <= len(index) == len(dict(index)):
            raise ValueError(
                "needs two or more years, each once, with its level: [[2011, 100], [2025, 150]]"
            )
        return index

    @field_validator("damage_class_factors")
    @classmethod
    def _one_for_each_class(cls, factors: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if factors is not None and not 5 <= len(factors) <= 9:
            raise ValueError(
                f"needs five numbers, for Class 1 to 5, or up to nine, but has {len(factors)}"
            )
        return factors

    def class_factors(self, model: str) -> tuple[float, ...] | None:
        """What multiplies the mean damage on each class of track; the last holds for any higher.

        The field model's factors are relative to a national mean. A user's own mean may already be
        that of their class of track, so it stands unless they give factors too.
        """
        national = model == "field" and self.damage_mean_usd is None
        return self.damage_class_factors or (DAMAGE_CLASS_FACTORS if national else None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.train_hour_from_parts and self.train_hour_usd is not None:
            raise ValueError(
                "train_hour_from_parts takes the place of train_hour_usd; give one of them"
            )
        if not self.train_hour_from_parts and (unused := self.changed(*TRAIN_HOUR_PARTS)):
            raise ValueError(
                f"{unused[0]} counts only where the train-hour rate is built from its parts; "
                "set cost.train_hour_from_parts = true"
            )
        if (chance := self.derailments_per_break * max(self.monthly_derailment_factor)) > 1:
            raise ValueError(
                f"monthly_derailment_factor makes {chance:g} derailments per break in one month; "
                "lower it, or derailments_per_break, so that their product is at most 1"
            )
        return self
