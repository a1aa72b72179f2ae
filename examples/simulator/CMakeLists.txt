runge_add_example(motor_control SOURCES simulator.cpp)
