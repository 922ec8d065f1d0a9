# The papers' real-data tables, as printed. `fit` holds the keys of `simstudy.fit`, and `printed`
# has a row for each quantity: the value of the MLE, or a list with one for each estimator.

- title: Alomani et al. (2024), Table 8, use condition
  fit: {data: steel, family: phld, arm: use}
  printed: {a: 0.2381, a se: 0.1513, b: 0.7849, b se: 0.1970, ks: 0.2192, ks_p: 0.6471,
            aic: 71.7364, bic: 72.3415, aicc: 73.4507, hqic: 71.0725, cvm: 0.1137, ad: 0.6878}

- title: Alomani et al. (2024), Table 8, accelerated condition
  note: One arm barely identifies three parameters.
  fit:
    data: steel
    arm: accelerated
    family: &scaled_phld
      name: scaled_phld
      parameters: {a: positive, b: positive, delta: positive}
      cumulative_hazard: delta * log((1 + exp(a * t^b)) / 2)
  printed: {a: 0.0505, a se: 0.1351, b: 1.4810, b se: 0.4374, delta: 3.8679, delta se: 10.0612,
            ks: 0.2106, ks_p: 0.6932, aic: 50.5383, bic: 51.4460, aicc: 54.5383, hqic: 49.5425,
            cvm: 0.0586, ad: 0.4292}

- title: Alomani et al. (2024), Tables 9 and 10
  note: The paper gives no priors, so these are phld_cpalt's. The times are the arms' means.
  fit:
    data: steel
    <<: &phld
      family: phld
      estimators: [mle, mps, ols, wls, cvm, ad, bayes]
      bayes:
        prior:
          a: {dist: gamma, shape: 1, rate: 1}
          b: {dist: gamma, shape: 1, rate: 1}
          accel: {dist: gamma, shape: 1, rate: 1, shift: 1}
    derived: {reliability: [10.545, 3.921], hazard: [10.545, 3.921]}
  printed:
    a: [0.1341, 0.1715, 0.1865, 0.1447, 0.1915, 0.1543, 0.1387]
    b: [0.9831, 0.8391, 0.8897, 0.9562, 0.9843, 0.9263, 0.9830]
    accel: [3.3283, 3.2303, 2.6230, 3.2225, 2.0193, 3.1265, 3.3880]
    reliability(10.545): [0.4088, 0.4496, 0.3599, 0.4032, 0.2499, 0.4061, 0.3938]
    hazard(10.545): [0.3814, 0.3723, 0.3857, 0.3772, 0.4166, 0.3789, 0.3611]
    reliability_accel(3.921): [0.1008, 0.0764, 0.1049, 0.0997, 0.1590, 0.0957, 0.1052]
    hazard_accel(3.921): [0.2683, 0.2357, 0.2442, 0.2648, 0.2519, 0.2558, 0.2844]
    a se: [0.0875, 0.1146, null, null, null, null, 0.0511]
    b se: [0.1883, 0.1823, null, null, null, null, 0.1303]
    accel se: [1.8348, 1.9648, null, null, null, null, 0.5792]

- title: Alomani et al. (2024), Table 11, use condition
  fit: {data: insulating_fluid, family: phld, arm: use}
  printed: {a: 0.0300, a se: 0.0335, b: 0.8897, b se: 0.2233, ks: 0.2184, ks_p: 0.5966,
            aic: 121.6671, bic: 122.4629, aicc: 123.1671, hqic: 121.1655, cvm: 0.1179, ad: 0.7057}

- title: Alomani et al. (2024), Table 11, accelerated condition
  note: One arm barely identifies three parameters.
  fit: {data: insulating_fluid, family: *scaled_phld, arm: accelerated}
  printed: {a: 6.0817, a se: 8.8177, b: 0.5420, b se: 0.1192, delta: 0.0291, ks: 0.1396,
            ks_p: 0.8936, aic: 137.0777, bic: 139.2018, aicc: 139.2595, hqic: 137.0550,
            cvm: 0.0384, ad: 0.2949}

- title: Alomani et al. (2024), Tables 12 and 13
  note: The paper gives no priors, so these are phld_cpalt's. The times are the arms' means.
  fit:
    data: insulating_fluid
    <<: *phld
    derived: {reliability: [75.782, 41.162], hazard: [75.782, 41.162]}
  printed:
    a: [0.1124, 0.1586, 0.1775, 0.1645, 0.1559, 0.1621, 0.1238]
    b: [0.6060, 0.5115, 0.4710, 0.4955, 0.5108, 0.5050, 0.5996]
    accel: [1.7656, 1.7404, 1.9387, 1.8437, 1.8955, 1.8343, 1.7931]
    reliability(75.782): [0.3507, 0.3796, 0.4076, 0.3941, 0.3888, 0.3825, 0.3200]
    hazard(75.782): [0.3056, 0.3138, 0.2912, 0.3027, 0.2916, 0.2959, 0.2691]
    reliability_accel(41.162): [0.0102, 0.0079, 0.0067, 0.0074, 0.0077, 0.0078, 0.0110]
    hazard_accel(41.162): [0.0207, 0.0171, 0.0167, 0.0170, 0.0181, 0.0177, 0.0228]
    a se: [0.0611, 0.0796, null, null, null, null, 0.0507]
    b se: [0.1004, 0.0895, null, null, null, null, 0.0840]
    accel se: [0.7063, 0.7191, null, null, null, null, 0.3619]

- title: Radwan and Alenazi (2023), Table 2, use condition
  fit: {data: steel, family: chen, arm: use}
  printed: {lam: 0.1059, xi: 0.3481, ks: 0.2175, ks_p: 0.7316}

- title: Radwan and Alenazi (2023), Table 2, accelerated condition
  note: One arm identifies only the product of lam and accel, printed as 0.0562 and 1.2893.
  fit: {data: steel, family: chen, arm: accelerated}
  printed: {lam: null, xi: 0.6340, ks: 0.1410, ks_p: 0.9886}

- title: Radwan and Alenazi (2023), Table 3
  fit:
    data: steel
    <<: &chen {family: chen, estimators: [mle, ols, wls, cvm, ad, rad, percentile, mps]}
  printed:
    lam: [0.0642, 0.0908, 0.0719, 0.0744, 0.0970, 0.1061, 0.1787, 0.0841]
    xi: [0.3971, 0.4455, 0.50002, 0.5070, 0.3665, 0.3474, 0.27004, 0.3572]
    accel: [3.3623, 1.6357, 1.7469, 1.6372, 1.9911, 2.1199, 2.3421, 2.7257]

- title: Radwan and Alenazi (2023), Table 5, use condition
  fit: {data: insulating_fluid, family: chen, arm: use}
  printed: {lam: 0.0251, xi: 0.2941, ks: 0.2208, ks_p: 0.6568}

- title: Radwan and Alenazi (2023), Table 5, accelerated condition
  note: One arm identifies only the product of lam and accel, printed as 0.0481 and 2.4249.
  fit: {data: insulating_fluid, family: chen, arm: accelerated}
  printed: {lam: null, xi: 0.2340, ks: 0.1108, ks_p: 0.9928}

- title: Radwan and Alenazi (2023), Table 6
  fit: {data: insulating_fluid, <<: *chen}
  printed:
    lam: [0.0491, 0.0639, 0.0549, 0.0541, 0.0548, 0.0618, 0.0577, 0.0608]
    xi: [0.2578, 0.2282, 0.2392, 0.2428, 0.2420, 0.2374, 0.2441, 0.2385]
    accel: [1.7208, 1.9772, 2.0322, 2.1235, 1.9967, 1.7793, 1.4484, 1.6282]

- title: Abd-El-Monem et al. (2023), goodness of fit, use condition
  fit: {data: led, family: power_hazard, arm: use}
  printed: {ks: 0.136924, ks_p: 0.226930}

- title: Abd-El-Monem et al. (2023), goodness of fit, accelerated condition
  fit: {data: led, family: power_hazard, arm: accelerated}
  printed: {ks: 0.092780, ks_p: 0.700232}

- title: Abd-El-Monem et al. (2023), Table 7
  note: >-
    The limits are log_wald, boot_p, boot_t and credible. The paper's priors make the posterior
    improper, so these are phfd_cpalt_pffc's.
  fit:
    data: led_first_failure
    family: power_hazard
    group_size: 2
    estimators: [mle, boot_p, boot_t, bayes]
    intervals: {mle: [log_wald, boot_p, boot_t], bayes: [credible]}
    bayes:
      prior:
        delta: {dist: gamma, shape: 2, rate: 1}
        rho: {dist: gamma, shape: 3, rate: 2}
        accel: {dist: reciprocal}
  printed:
    accel: [1.70985, 1.74865, 1.66473, 1.54899]
    accel lower: [0.8371, 0.9436, 0.8945, 0.9932]
    accel upper: [3.4926, 3.3772, 2.9246, 2.6745]
    delta: [0.15323, 0.16225, 0.13482, 0.12557]
    delta lower: [0.0295, 0.0365, 0.0334, 0.0215]
    delta upper: [0.7953, 0.8766, 0.7452, 0.6935]
    rho: [0.28209, 0.26942, 0.21641, 0.19984]
    rho lower: [0.1701, 0.1432, 0.1165, 0.0989]
    rho upper: [0.4679, 0.5211, 0.4263, 0.3762]

- title: Hassan et al. (2025), the plain fit
  fit: {data: carbon_fibre, family: inverse_weibull}
  printed: {theta: 5.434376, alpha: 2.721414, ks: 0.10015, ks_p: 0.5524}

- title: Hassan et al. (2025), Table 10, case 1
  note: The text has r = 50 and the table r = 40; both stop the test at the same time.
  fit:
    <<: &fibre
      data: carbon_fibre
      family: inverse_weibull
      tau: 2.36
      censoring: unified_hybrid
      estimators: [mle, mps, bayes]
      bayes:
        prior:
          theta: {dist: gamma, shape: 0.001, rate: 0.001}
          alpha: {dist: gamma, shape: 0.001, rate: 0.001}
          accel: {dist: reciprocal, lower: 1}
    m_min: 20
    m: 50
    t_min: 3
    t_max: 3.5
  printed:
    failures: 59
    theta: [9.45, 8.24, 5.2]
    alpha: [25.87, 24.67, 8.93]
    accel: [9.74, 14.51, 17.39]
    theta se: [5.035, 4.962, 4.656]
    alpha se: [4.907, 4.865, 4.723]
    accel se: [5.280, 5.090, 6.403]

- title: Hassan et al. (2025), Table 10, case 2
  fit: {<<: *fibre, m_min: 20, m: 50, t_min: 2.5, t_max: 3.5}
  printed:
    failures: 50
    theta: [5.035, 4.962, 4.656]
    alpha: [4.907, 4.865, 4.723]
    accel: [5.28, 5.09, 6.403]
    theta se: [4.960, 4.855, 4.636]
    alpha se: [4.890, 4.849, 4.671]
    accel se: [5.232, 5.080, 6.034]

- title: Hassan et al. (2025), Table 10, case 3
  fit: {<<: *fibre, m_min: 20, m: 65, t_min: 2.5, t_max: 3}
  printed:
    failures: 59
    theta: [13.39, 12.19, 5.69]
    alpha: [41.26, 40.06, 10.94]
    accel: [9.79, 14.56, 18.93]
    theta se: [5.177, 4.834, 4.617]
    alpha se: [5.074, 4.800, 4.651]
    accel se: [5.457, 5.030, 5.331]

- title: Hassan et al. (2025), Table 10, case 4
  note: The paper prints r = 2.5, which its count of failures shows to be 36.
  fit: {<<: *fibre, m_min: 20, m: 36, t_min: 1.5, t_max: 3}
  printed:
    failures: 36
    theta: [4.96, 4.855, 4.636]
    alpha: [4.89, 4.849, 4.671]
    accel: [5.232, 5.08, 6.034]
    theta se: [5.155, 4.813, 4.616]
    alpha se: [5.042, 4.780, 4.634]
    accel se: [5.361, 5.000, 5.095]

- title: Hassan et al. (2025), Table 10, case 5
  fit: {<<: *fibre, m_min: 20, m: 60, t_min: 1.5, t_max: 2.7}
  printed:
    failures: 49
    theta: [4.81, 5.61, 4.82]
    alpha: [8.09, 8.89, 8.1]
    accel: [14.07, 18.84, 24.77]
    theta se: [5.012, 4.857, 4.615]
    alpha se: [4.876, 4.842, 4.629]
    accel se: [5.206, 5.070, 5.075]

- title: Hassan et al. (2025), Table 10, case 6
  fit: {<<: *fibre, m_min: 55, m: 60, t_min: 1.5, t_max: 2.5}
  printed:
    failures: 55
    theta: [5.177, 4.834, 4.617]
    alpha: [5.074, 4.8, 4.651]
    accel: [5.457, 5.03, 5.331]
    theta se: [4.931, 4.849, 4.603]
    alpha se: [4.861, 4.826, 4.623]
    accel se: [5.178, 5.150, 5.067]

- title: Rahman et al. (2023), Table 1
  fit: {data: air_conditioning, family: nadarajah_haghighi}
  printed: {alpha: 0.7296426, beta: 0.0185777, ks: 0.04613, ks_p: 0.7552}

- title: Rahman et al. (2023), Table 3, 20% censored
  fit:
    <<: &air {data: air_conditioning, family: nadarajah_haghighi, censoring: relabel_largest}
    tau: 57
    censored: 0.2
  printed: {alpha: 0.3006398, beta: 0.0547679, accel: 2.7774441, loglik: -944.8238}

- title: Rahman et al. (2023), Table 3, 30% censored
  fit: {<<: *air, tau: 57, censored: 0.3}
  printed: {alpha: 0.22741321, beta: 0.07540592, accel: 4.16437398, loglik: -839.7492}

- title: Rahman et al. (2023), Table 3, 40% censored
  fit: {<<: *air, tau: 57, censored: 0.4}
  printed: {alpha: 0.1701904, beta: 0.1048783, accel: 6.3930727, loglik: -726.1117}

- title: Rahman et al. (2023), Table 5, 20% censored
  fit: {<<: *air, tau: 71, censored: 0.2}
  printed: {alpha: 0.37524261, beta: 0.04355366, accel: 1.77960490, loglik: -955.8221}

- title: Rahman et al. (2023), Table 5, 30% censored
  fit: {<<: *air, tau: 71, censored: 0.3}
  printed: {alpha: 0.27304217, beta: 0.06320305, accel: 2.58774850, loglik: -856.5320}

- title: Rahman et al. (2023), Table 5, 40% censored
  fit: {<<: *air, tau: 71, censored: 0.4}
  printed: {alpha: 0.20317581, beta: 0.08857279, accel: 3.91300152, loglik: -745.2779}
