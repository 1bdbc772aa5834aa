"""The record's tables, as the steps that build them. A record of format N has had the first N steps.

A channel gets its column by itself. To store anything else, add a step at the end of `MIGRATIONS`, and never
edit one that has been released:

    (
        "ALTER TABLE dispatches ADD COLUMN emissions_t REAL",
        "ALTER TABLE setpoints ADD COLUMN warm BOOLEAN",
    ),

A column is filled from the field of the same name: of `Dispatch` or `Result` in `dispatches`, of `UnitView`
in `measurements`, of `Snapshot` in `balance`, of `Planned` or `Plan` in `plans`, and in `setpoints` from a
field of `Dispatch` or `Result` that is a dict by unit. A field with no column is not stored. Declare a list
or a dict as `JSON TEXT`, and a flag as `BOOLEAN`. A new table is exported, and it is pruned if it has an `id`
and a `time`.

A step only adds tables, columns and indexes, and it changes no row. That is what lets a reader show an old
record in today's shape without writing to it, and it keeps the upgrade of a large record quick.
"""

Migration = tuple[str, ...]

# In every table `time` is Unix time, and `at_s` counts from the row's start.
MIGRATIONS: tuple[Migration, ...] = (
    (
        """CREATE TABLE starts (
            id INTEGER PRIMARY KEY, time REAL, ended REAL, until_s REAL, version TEXT, name TEXT, mode TEXT,
            method TEXT, seed TEXT, interval_s REAL, duration_s REAL, units JSON TEXT, graph JSON TEXT
        )""",
        "CREATE TABLE scenarios (start INTEGER PRIMARY KEY REFERENCES starts, document JSON TEXT)",
        """CREATE TABLE dispatches (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, trigger TEXT,
            status TEXT, cost REAL, lower_bound REAL, gap REAL, move_cost REAL, demand_mw REAL, loss_mw REAL,
            imbalance_mw REAL, price REAL, method TEXT, rounds INTEGER, messages INTEGER, seconds REAL,
            moved_mw REAL, missed_ticks INTEGER, reason TEXT, nearest_demands_mw JSON TEXT,
            unreachable JSON TEXT, events JSON TEXT
        )""",
        """CREATE TABLE setpoints (
            dispatch INTEGER REFERENCES dispatches ON DELETE CASCADE, position INTEGER, unit TEXT,
            setpoint_mw REAL, measured_mw REAL, fuel TEXT, PRIMARY KEY (dispatch, position)
        ) WITHOUT ROWID""",
        """CREATE TABLE measurements (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, unit TEXT,
            measured_mw REAL, setpoint_mw REAL, plant TEXT, online INTEGER
        )""",
        """CREATE TABLE log (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, type TEXT,
            key TEXT, unit TEXT, text TEXT
        )""",
        "CREATE INDEX dispatches_by_time ON dispatches (time)",
        "CREATE INDEX measurements_by_time ON measurements (time)",
        "CREATE INDEX log_by_time ON log (time)",
    ),
    (
        "ALTER TABLE dispatches ADD COLUMN crossing JSON TEXT",
        "ALTER TABLE dispatches ADD COLUMN reserve_mw REAL",
        "ALTER TABLE setpoints ADD COLUMN running BOOLEAN",
        "ALTER TABLE setpoints ADD COLUMN soc REAL",
        "ALTER TABLE setpoints ADD COLUMN available_mw REAL",
        "ALTER TABLE measurements ADD COLUMN register_mw REAL",
        "ALTER TABLE measurements ADD COLUMN state TEXT",
        "ALTER TABLE measurements ADD COLUMN mode TEXT",
        "ALTER TABLE measurements ADD COLUMN manual_mw REAL",
        "ALTER TABLE measurements ADD COLUMN ceiling_mw REAL",
        "ALTER TABLE measurements ADD COLUMN floor_mw REAL",
        "ALTER TABLE measurements ADD COLUMN crossing BOOLEAN",
        "ALTER TABLE measurements ADD COLUMN available_mw REAL",
        "ALTER TABLE measurements ADD COLUMN soc REAL",
        "ALTER TABLE measurements ADD COLUMN reserve_mw REAL",
        "ALTER TABLE measurements ADD COLUMN advice TEXT",
        """CREATE TABLE balance (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, demand_mw REAL,
            generation_mw REAL, loss_mw REAL, imbalance_mw REAL, unserved_mwh REAL, available_mw REAL,
            reserve_mw REAL, reserve_needed_mw REAL, standing_by BOOLEAN
        )""",
        """CREATE TABLE energy (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, unit TEXT,
            kind TEXT, given_mwh REAL, drawn_mwh REAL, curtailed_mwh REAL, run_h REAL, starts INTEGER,
            start_cost REAL
        )""",
        """CREATE TABLE plans (
            id INTEGER PRIMARY KEY, start INTEGER REFERENCES starts, time REAL, at_s REAL, starts_at_s REAL,
            step_s REAL, trigger TEXT, forecast TEXT, status TEXT, cost REAL, lower_bound REAL,
            rounds INTEGER, messages INTEGER, seconds REAL, reason TEXT
        )""",
        """CREATE TABLE plan_steps (
            plan INTEGER REFERENCES plans ON DELETE CASCADE, step INTEGER, at_s REAL, demand_mw REAL,
            available_mw REAL, price REAL, unserved_mw REAL, surplus_mw REAL, reserve_short_mw REAL,
            spare_reserve_mw REAL, PRIMARY KEY (plan, step)
        ) WITHOUT ROWID""",
        """CREATE TABLE plan_setpoints (
            plan INTEGER REFERENCES plans ON DELETE CASCADE, step INTEGER, unit TEXT, at_s REAL,
            setpoint_mw REAL, running BOOLEAN, soc REAL, available_mw REAL, PRIMARY KEY (plan, step, unit)
        ) WITHOUT ROWID""",
        "CREATE INDEX balance_by_time ON balance (time)",
        "CREATE INDEX energy_by_time ON energy (time)",
        "CREATE INDEX plans_by_time ON plans (time)",
    ),
)
