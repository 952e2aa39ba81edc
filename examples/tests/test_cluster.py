def test_the_cluster_forms_without_its_thrust_valve(flatfleet):
    flight = flatfleet.load("cluster")
    flight.inject("valve_stuck_shut", "sat2", valve=1, at_s=10)
    flight.run_until("valve_stuck_shut", "sat2", within="5min")
    flight.finish()
