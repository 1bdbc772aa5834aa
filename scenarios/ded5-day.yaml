format: 1
description: A day to plan for five units with valve points, ramps and losses.
case: ded5
interval: 1h
duration: 24h
load:
  profile: {file: ded5-load.csv}
