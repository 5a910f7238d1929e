cmake_minimum_required(VERSION 3.20)
project(cav_coordination)

option(CAV_WHEEL "Set by setup.py, which installs the Python sources and `cav` itself" OFF)

find_package(Python3 REQUIRED COMPONENTS Interpreter)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(service_msgs QUIET)  # not in Humble

# ROS's pip wheels name include directories of the machine that built them.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(directories MATCHES "^/opt/python/")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces})

if(CAV_WHEEL)
  set(INTERPRETER "/usr/bin/env python3")
else()
  set(INTERPRETER "${Python3_EXECUTABLE}")
  # ament_python_install_package would clash with the generator, which uses the same name.
  install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}"
    PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE PATTERN msg EXCLUDE PATTERN srv EXCLUDE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/cav" DESTINATION bin)
endif()

function(install_executable name MODULE)
  configure_file(cmake/executable.in executables/${name} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

install_executable(cav ${PROJECT_NAME}.cli.main)
foreach(node clock coordinator demand fleet pedestrians recorder stand_in tracker
    vehicle visualizer)
  install_executable(${node} ${PROJECT_NAME}.ros.nodes.${node})
endforeach()

install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME} OPTIONAL
  PATTERN __pycache__ EXCLUDE)

include(CTest)
if(BUILD_TESTING)
  ament_add_test(pytest
    COMMAND "${Python3_EXECUTABLE}" -m pytest -p no:cacheprovider
      "--junit-xml=${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml"
    RESULT_FILE "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/pytest.xunit.xml"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    ENV CAV_REQUIRE_ROS=1
    TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
