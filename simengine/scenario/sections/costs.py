"""The [cost] section."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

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


def _each_year_once(index: PriceIndex) -> PriceIndex:
    if not 2 <= len(index) == len(dict(index)):
        raise ValueError(
            "needs two or more years, each once, with its level: [[2011, 100], [2025, 150]]"
        )
    return index


def _one_per_class(factors: tuple[float, ...]) -> tuple[float, ...]:
    if not 5 <= (count := len(factors)) <= 9:
        raise ValueError(f"needs five numbers, for Class 1 to 5, or up to nine, but has {count}")
    return factors


class Cost(Section):
    """Prices, and the factors that convert defects and breaks to costs: the [cost] section.

    A price that you give is in dollars of `dollar_year`. A price left at None takes its
    published value, which `price_index` converts to that year.

    Parameters
    ----------
    currency : str, optional
        The symbol shown with money, if not $: 1 to 8 characters. Nothing is converted.
    dollar_year : int, optional
        The year of your prices and of the results. The default is the last year of `price_index`,
        or 2011 without an index.
    price_index : sequence of (year, level), optional
        Two or more pairs of year and price level, which convert the published prices between years.
    discount_rate : float
        Real discount rate a year. The default is Schafer and Barkan's rate for locomotives.
    test_hour_usd : float, optional
        Dollars an hour for the test vehicle.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    test_speed_mph : float
        Speed of testing, in miles an hour.
        Source: Published: Liu et al. 2014, Table 3; the low end of their 15 to 20
    track_hour_usd : float, optional
        Dollars for each hour that a test occupies the track. By default this time is not priced.
    plug_lb_per_yard : float
        Weight of a replacement rail in lb a yard, whatever `line.rail_section` is.
        Source: Published: Liu et al. 2014
    plug_yards : float
        Length of a replacement rail, in yards.
        Source: Published: Liu et al. 2014
    new_rail_ton_usd : float, optional
        Dollars a ton of new rail.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    scrap_rail_ton_usd : float, optional
        Dollars a ton of scrap rail.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    scrap_share : float
        The fraction of the scrap price that is recovered.
        Source: Published: Liu et al. 2014
    defect_work_usd : float, optional
        Dollars of labour, equipment and welds to repair one detected defect.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    break_work_usd : float, optional
        Dollars of labour, equipment and welds to repair one break.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    tax_rate : float
        Marginal income tax rate, deducted from repairs only. 0 gives costs before tax.
        Source: Published: Liu et al. 2014
    renewal_mile_usd : float, optional
        Dollars to buy and lay new rail on a track-mile, net of scrap and tax. With this price, a
        plan considers renewal.
    rail_life_mgt : float
        Million gross tons over which a plan depreciates rail.
    train_hour_usd : float, optional
        Dollars for one train delayed by one hour.
        Source: Published: Liu et al. 2014; 2011 dollars (year assumed)
    train_hour_from_parts : bool
        Whether to compute `train_hour_usd` from the next ten keys.
    cars_per_train : float
        Number of cars in a train.
        Source: Published: Schafer and Barkan 2008
    railroad_car_share : float
        The fraction of cars that the railroad owns.
        Source: Published: Schafer and Barkan 2008
    car_hour_usd : float, optional
        Dollars an hour to hire a car.
        Source: Published: Schafer and Barkan 2008; 2006 dollars
    locomotives_per_train : float
        Number of locomotives in a train.
        Source: Published: Schafer and Barkan 2008
    locomotive_year_usd : float, optional
        Dollars a year to own a locomotive.
        Source: Published: Schafer and Barkan 2008; 2006 dollars
    idle_gallons_per_hour : float
        Gallons of fuel that one idling locomotive uses in an hour.
        Source: Published: Schafer and Barkan 2008
    fuel_gallon_usd : float, optional
        Dollars a gallon of fuel.
        Source: Published: Schafer and Barkan 2008; 2006 dollars
    crew_size : float
        Number of people in a train's crew.
        Source: Published: Schafer and Barkan 2008
    crew_hour_usd : float, optional
        One person's overtime wage, in dollars an hour.
        Source: Published: Schafer and Barkan 2008; 2006 dollars
    fringe_rate : float
        Benefits, as a fraction of wages.
        Source: Published: Schafer and Barkan 2008
    train_tons : float
        Gross tons in a train.
        Source: Published: Schafer and Barkan 2008
    repair_delay : {"fit", "queue"}
        The model of the train delay that a repair causes: a fitted curve, or a queue of trains.
        Source: Published: Liu et al. 2014
    defect_delay_base_hours : float
        The coefficient a of the "fit" model for a detected defect, in train-hours.
        Source: Published: Liu et al. 2014
    defect_delay_exponent : float
        The coefficient b of the "fit" model for a detected defect.
        Source: Published: Liu et al. 2014
    break_delay_base_hours : float
        The coefficient a of the "fit" model for a break, in train-hours.
        Source: Published: Liu et al. 2014
    break_delay_exponent : float
        The coefficient b of the "fit" model for a break.
        Source: Published: Liu et al. 2014
    defect_outage_hours : float
        Hours for which the repair of a defect closes the track. Only "queue" uses it.
        Source: Published: Liu et al. 2014
    break_outage_hours : float
        Hours for which the repair of a break closes the track. Only "queue" uses it.
        Source: Published: Liu et al. 2014; Schafer and Barkan give 4
    derailment_outage_hours : float
        Hours for which a derailment closes the track.
        Source: Published: Liu et al. 2014, and Schafer and Barkan 2008
    delayed_share : float
        Multiplies the delay of a repair; 1 for single track.
        Source: Published: Liu et al. 2014, and Schafer and Barkan 2008
    derailment_delayed_share : float
        Multiplies the delay of a derailment, which often blocks every track.
        Source: Published: Liu et al. 2014, and Schafer and Barkan 2008
    derailments_per_break : float
        The probability that a broken rail derails a train. The seasonal Volpe formula keeps the
        probabilities of its own paper.
    monthly_derailment_factor : tuple of 12 floats
        Multiplies that probability by the month of the break. The twelve numbers are not rescaled.
        Source: Assumed
    damage_mean_usd : float, optional
        Mean track and equipment damage of a derailment, in dollars.
        Source: Published: Liu et al. 2014; 2011 dollars
    damage_class_factors : tuple of floats, optional
        Five to nine numbers that multiply the mean damage on each class of track, from Class 1. The
        field model's default is not applied to a `damage_mean_usd` of your own.
        Source: Field model, fitted to FRA records of 2001 to 2022
    damage_sigma : float
        Standard deviation of the logarithm of the damage. It changes percentiles, but never an
        expected cost.
    damage_multiplier : float
        Multiplies the damage, to include wreck clearing and other unreported losses.
        Source: Published: Liu et al. 2014

    Examples
    --------
    >>> import simengine
    >>> simengine.Cost(test_hour_usd=450).test_speed_mph
    15.0
    """

    currency: str | None = None
    dollar_year: Year | None = None
    price_index: Annotated[PriceIndex, AfterValidator(_each_year_once)] | None = None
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
    damage_class_factors: Annotated[tuple[Amount, ...], AfterValidator(_one_per_class)] | None = (
        None
    )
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

    def class_factors(self, model: str) -> tuple[float, ...] | None:
        """The factor on the mean damage for each class of track; the last covers higher classes.

        The field model's factors are relative to a national mean. A user's own mean may already
        be specific to a class, so it is not scaled unless the user also gives factors.
        """
        national = model == "field" and self.damage_mean_usd is None
        return self.damage_class_factors or (DAMAGE_CLASS_FACTORS if national else None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.train_hour_from_parts and self.train_hour_usd is not None:
            raise ValueError("train_hour_from_parts replaces train_hour_usd; give one of them")
        if not self.train_hour_from_parts and (unused := self.changed(*TRAIN_HOUR_PARTS)):
            raise ValueError(
                f"{unused[0]} is used only if the train-hour rate is built from its parts; "
                "set cost.train_hour_from_parts = true"
            )
        if (chance := self.derailments_per_break * max(self.monthly_derailment_factor)) > 1:
            raise ValueError(
                f"monthly_derailment_factor makes {chance:g} derailments per break in one month; "
                "lower it, or derailments_per_break, so that their product is at most 1"
            )
        return self
