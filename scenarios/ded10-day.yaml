format: 1
description: A day to plan for ten units with valve points and ramps.
case: ded10
interval: 1h
duration: 24h
load:
  profile: {file: ded10-load.csv}
