format: 1
description: A day to plan for ten units that start and stop, with minimum times and a 10% reserve.
case: kazarlis10
interval: 1h
duration: 24h
load:
  profile: {file: kazarlis10-load.csv}
reserve: {share_of_demand: 0.1}
