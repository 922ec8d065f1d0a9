title: Capacitors under temperature and voltage
family: weibull
plan: csalt
stresses: {temp: arrhenius, volts: inverse_power}
factors:
  shape: 2.5
  scale: 4000                   # hours, at use
  temp: [120, 120, 150, 150]    # a value for each arm
  volts: [200, 350, 200, 350]
  use_temp: 100
  use_volts: 150
  slope_temp: 0.5
  slope_volts: 1.6
  n: [10, 20, 40]
  censoring: type1
  t_max: 1200
estimators: [mle]
intervals: [wald, profile]
derived: {quantile: 0.1}
