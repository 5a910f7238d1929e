name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    name: colcon on ${{ matrix.distribution }}
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        distribution: [jazzy, kilted]
    container: ros:${{ matrix.distribution }}-ros-base
    defaults:
      run:
        shell: bash
    env:
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/cav_coordination
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install --yes python3-pip
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src --yes --skip-keys rviz2
          python3 -m pip install --break-system-packages "chardet>=7.8" daqp msgspec plotly rosbags "shapely>=2" "numpy<2"
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build --event-handlers console_direct+
      - name: Launch a whole intersection
        run: |
          source install/setup.bash
          ros2 launch cav_coordination intersection.launch.py out:=run rviz:=false speed:=4
          cav check run
      - name: Test
        run: |
          source install/setup.bash
          CAV_THOROUGH=1 colcon test --event-handlers console_direct+ --return-code-on-test-failure

  wheels:
    name: pip with the ${{ matrix.distribution }} wheels
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        distribution: [jazzy, kilted]
    env:
      CAV_ROS: ${{ matrix.distribution }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  oldest:
    name: what a car runs, with Ubuntu 22.04's Python and libraries
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - run: .ci/oldest

  without-ros:
    name: pip without ROS on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 15
    strategy:
      fail-fast: false
      matrix:
        system: [macos-latest, ubuntu-24.04-arm, windows-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install .
      - run: cav sim paper --out run
      - run: cav check run
