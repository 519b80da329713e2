"""Changes to case B that between them reach every branch of the kernels."""

SUMMER_ONLY = [0, 0, 0, 1, 2, 3, 3, 3, 2, 1, 0, 0]
FLAT = [1] * 12

VARIED = {
    "case B": {},
    "no warm-up": {"run": {"warmup": False, "years": 3}},
    "case C": {
        "line": {"annual_mgt": 45, "rail_age_mgt": 500, "rail_section": "115RE"},
        "inspection": {"dates": ["01-15", "06-15", "11-15"]},
        "growth": {"scatter": 0.3},
        "detection": {"ceiling": 0.9, "min_size": 7.5},
    },
    "a hundredth of a mile": {"line": {"miles": 0.01, "rail_age_mgt": 1200}},
    "new rail": {"line": {"rail_age_mgt": 0}, "run": {"years": 4}},
    "warm-up reaches age 0": {"line": {"rail_age_mgt": 50}, "formation": {"shape": 1.2}},
    "falling hazard from age 0": {"line": {"rail_age_mgt": 0}, "formation": {"shape": 0.6}},
    "nearly every rail fails": {
        "line": {"miles": 1, "rail_age_mgt": 100},
        "formation": {"scale_mgt": 150},
    },
    "no tests": {"inspection": {"tests_per_year": 0}},
    "a test every day": {"inspection": {"tests_per_year": 365}, "detection": {"ceiling": 0.02}},
    "daily tests and slow growth": {
        "line": {"annual_mgt": 20},
        "inspection": {"tests_per_year": 365},
        "detection": {"ceiling": 0.004},
    },
    "defects outlive the run": {"growth": {"life_mgt": 400}, "run": {"warmup": False}},
    "light traffic": {
        "line": {"annual_mgt": 8, "rail_age_mgt": 800},
        "inspection": {"tests_per_year": 1},
    },
    "by tonnage": {"inspection": {"interval_mgt": 23}, "run": {"years": 3}},
    "by tonnage, on exact days": {"line": {"annual_mgt": 73}, "inspection": {"interval_mgt": 20}},
    "by tonnage, with scatter": {"inspection": {"interval_mgt": 17}, "growth": {"scatter": 0.8}},
    "idle winter": {"line": {"monthly_traffic": SUMMER_ONLY}, "inspection": {"tests_per_year": 6}},
    "growing traffic": {
        "line": {"traffic_growth": 0.15},
        "inspection": {"interval_mgt": 23},
        "run": {"years": 4},
    },
    "falling traffic": {"line": {"traffic_growth": -0.3}, "run": {"years": 4}},
    "more traffic than in the past": {
        "line": {"past_annual_mgt": 30, "traffic_growth": 0.05},
        "inspection": {"interval_mgt": 23},
    },
    "more traffic than in the past, by count": {"line": {"past_annual_mgt": 30}},
    "less traffic than in the past": {
        "line": {"annual_mgt": 25, "past_annual_mgt": 90},
        "growth": {"scatter": 0.4},
    },
    "undetectable defects": {"detection": {"undetectable": 0.3, "undetectable_exponent": 0.5}},
    "undetectable defects, scatter and delay": {
        "detection": {"undetectable": 0.2},
        "growth": {"scatter": 0.4},
        "repair": {"delay_days": 40},
    },
    "every defect undetectable": {"detection": {"undetectable": 1}},
    "renewal": {
        "line": {"renewal_year": 3, "traffic_growth": 0.1},
        "formation": {"shape": 1.5},
        "run": {"years": 5},
    },
    "renewal in year 1": {"line": {"renewal_year": 1}, "formation": {"shape": 1.5}},
    "more tests than in the past": {"inspection": {"tests_per_year": 6, "past_tests_per_year": 1}},
    "past dates, then by tonnage": {
        "inspection": {"interval_mgt": 23, "past_dates": ["02-01", "03-01"]},
        "growth": {"scatter": 0.5},
    },
    "every third year, after every second": {
        "line": {"annual_mgt": 8, "rail_age_mgt": 800},
        "inspection": {"every_years": 3, "past_tests_per_year": 1, "past_every_years": 2},
        "run": {"years": 5},
    },
    "a first year and new rail of their own": {
        "line": {"renewal_year": 4},
        "formation": {"shape": 1.5},
        "inspection": {
            "first_year_tests": 9,
            "new_rail_tests_per_year": 1,
            "past_interval_mgt": 50,
        },
        "run": {"years": 5},
    },
    "cold and masking, with a backlog": {
        "line": {"annual_mgt": 12},
        "formation": {"defects_per_mile": 1},
        "growth": {"scatter": 0.4, "initial_size": 5, "cold_stress": 0.0035},
        "detection": {"masking": 1},
        "inspection": {"past_tests_per_year": 1, "first_year_tests": 7},
        "run": {"years": 3},
    },
    "power law": {"line": {"rail_age_mgt": 3000, "miles": 2}, "formation": {"law": "power"}},
    "power law, renewed": {
        "line": {"renewal_year": 2, "miles": 0.3},
        "formation": {"law": "power", "shape": 1.1, "scale_mgt": 50, "rate_factor": 1.7},
    },
    "repair delay": {"repair": {"delay_days": 40}},
    "delayed action": {
        "repair": {"delay_days": 130, "delay_below_size": 20},
        "inspection": {"tests_per_year": 12},
    },
    "delayed action, scatter and renewal": {
        "line": {"renewal_year": 2},
        "formation": {"shape": 1.5},
        "growth": {"scatter": 0.5},
        "repair": {"delay_days": 400, "delay_below_size": 12},
        "run": {"years": 3},
    },
    "heavy axles": {"line": {"axle_load_factor": 1.3, "section_life_factor": 1.2}},
    "own curves": {
        "growth": {"curve": [[0, 0.5], [30, 5], [70, 80]]},
        "detection": {"curve": [[5, 0.5], [20, 0.85], [80, 0.99]]},
    },
    "detectable from birth": {
        "line": {"monthly_traffic": SUMMER_ONLY},
        "growth": {"initial_size": 10, "critical_size": 60},
        "inspection": {"tests_per_year": 24},
        "detection": {"ceiling": 0.3},
    },
    "a break exactly on a test day": {
        "line": {"annual_mgt": 365, "rail_age_mgt": 100, "miles": 20},
        "growth": {"curve": [[0, 1], [2, 5], [4, 80]], "monthly_factor": FLAT},
        "detection": {"curve": [[5, 0.4]]},
        "inspection": {"tests_per_year": 365},
    },
}
