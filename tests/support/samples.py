"""One small file in each format that holds a case."""

MATPOWER = """\
function mpc = three_bus
%THREE_BUS  It's made up; mpc.gen = [ in a comment.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t1\t3\t100\t20\t1.5\t0;
\t2\t1\t200\t40\t0\t0;
\t3\t4\t999\t0\t9\t0;
];
mpc.gen = [
\t1\t0\t0\tInf\t-Inf\t1\t100\t1\t250\t10;
\t1\t0\t0\t50\t-50\t1\t100\t0\t300\t10;
\t1\t0\t0\t50\t-50\t1\t100\t1\t120\t-20;
\t3\t0\t0\t50\t-50\t1\t100\t1\t500\t0;
];
mpc.gencost = [
\t2\t0\t0\t3\t0.01\t20\t100\t0\t0\t0;
\t2\t0\t0\t2\t5\t0\t0\t0\t0\t0;
\t1\t0\t0\t3\t0\t0\t50\t500\t100\t2000;
\t2\t0\t0\t1\t7\t0\t0\t0\t0\t0;
];
mpc.bus_name = {'50% [north'; 'O''Hare; }'; "..."};
"""

UNIT_TABLE = """\
Unit,Pmin,Pmax,a,b,c,e,f,P0,UR,DR,Zones
G1,100,500,0.007,7,240,300,0.035,440,80,120,"[210, 240] [350, 380]"
G2,50,200,0.0095,10.5,200,150,0.063,170,50,90,90-110
G3,80,300,0.009,8.5,220,-,-,,,,
"""

UNIT_TABLE_AS_YAML = """\
name: plant
units:
  - {id: G1, p_min: 100, p_max: 500, p0: 440, ramp_up: 80, ramp_down: 120, zones: [[210, 240], [350, 380]],
     cost: {quadratic: 0.007, linear: 7, constant: 240, valve_amplitude: 300, valve_frequency: 0.035}}
  - {id: G2, p_min: 50, p_max: 200, p0: 170, ramp_up: 50, ramp_down: 90, zones: [[90, 110]],
     cost: {quadratic: 0.0095, linear: 10.5, constant: 200, valve_amplitude: 150, valve_frequency: 0.063}}
  - {id: G3, p_min: 80, p_max: 300, cost: {quadratic: 0.009, linear: 8.5, constant: 220}}
"""

ISLAND = """\
name: island
demand_mw: 300 kW
units:
  - id: D1
    p_min: 120 kW
    p_max: 400 kW
    cost: {cubic: 2, linear: 0.31 $/kWh, constant: 38.4}
    commitment:
      start_cost: [{after: 0s, cost: 16}, {after: 14h, cost: 30}]
      min_up: 2h
      start_time: 30s
      running: true
      since: 90m
  - {id: D2, p_min: 50 kW, p_max: 100 kW, cost: {linear: 900, constant: 9}, commitment: {}}
  - {id: Battery, p_min: -50 kW, p_max: 50 kW, storage: {capacity_mwh: 150 kWh, soc: 0.4, wear_cost: 20}}
  - {id: PV, p_min: 0, p_max: 20 kW, variable: true}
"""
