



<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="-250.00,-50.00" convBoundary="0.00,0.00,500.00,250.00" origBoundary="250.00,50.00,750.00,300.00" projParameter="!"/>

    <edge id=":c_0" function="internal">
        <lane id=":c_0_0" index="0" disallow="pedestrian" speed="6.51" length="9.03" shape="251.60,242.80 251.95,245.25 253.00,247.00 254.75,248.05 257.20,248.40"/>
    </edge>
    <edge id=":c_1" function="internal">
        <lane id=":c_1_0" index="0" disallow="pedestrian" speed="12.00" length="9.20" shape="248.00,248.40 257.20,248.40"/>
    </edge>
    <edge id=":c_c0" function="crossing" crossingEdges="s_in">
        <lane id=":c_c0_0" index="0" allow="pedestrian" speed="2.78" length="3.20" width="4.00" shape="250.00,244.80 253.20,244.80" outlineShape="249.90,242.80 253.30,242.80 257.20,246.80 257.20,244.80 255.20,242.80 253.20,242.80 257.20,246.80 248.00,246.80 248.61,246.69 249.11,246.36 249.50,245.80 249.78,245.02 249.94,244.02"/>
    </edge>
    <edge id=":c_w0" function="walkingarea">
        <lane id=":c_w0_0" index="0" allow="pedestrian" speed="2.78" length="3.53" width="4.00" shape="257.20,246.80 257.20,244.80 255.20,242.80 253.20,242.80 253.31,244.02 253.64,245.02 254.20,245.80 254.98,246.36 255.98,246.69"/>
    </edge>
    <edge id=":c_w1" function="walkingarea">
        <lane id=":c_w1_0" index="0" allow="pedestrian" speed="2.78" length="2.24" width="4.00" shape="250.00,242.80 248.00,244.80 248.00,246.80 248.61,246.69 249.11,246.36 249.50,245.80 249.78,245.02 249.94,244.02"/>
    </edge>

    <edge id="e_out" from="c" to="e" priority="-1">
        <lane id="e_out_0" index="0" allow="pedestrian" speed="12.00" length="242.80" width="2.00" shape="257.20,245.80 500.00,245.80"/>
        <lane id="e_out_1" index="1" disallow="pedestrian" speed="12.00" length="242.80" shape="257.20,248.40 500.00,248.40"/>
    </edge>
    <edge id="s_in" from="s" to="c" priority="-1">
        <lane id="s_in_0" index="0" allow="pedestrian" speed="12.00" length="242.80" width="2.00" shape="254.20,0.00 254.20,242.80"/>
        <lane id="s_in_1" index="1" disallow="pedestrian" speed="12.00" length="242.80" shape="251.60,0.00 251.60,242.80"/>
    </edge>
    <edge id="w_in" from="w" to="c" priority="-1">
        <lane id="w_in_0" index="0" allow="pedestrian" speed="12.00" length="248.00" width="2.00" shape="0.00,245.80 248.00,245.80"/>
        <lane id="w_in_1" index="1" disallow="pedestrian" speed="12.00" length="248.00" shape="0.00,248.40 248.00,248.40"/>
    </edge>

    <tlLogic id="c" type="static" programID="0" offset="0">
        <phase duration="42" state="Grr"/>
        <phase duration="3"  state="yrr"/>
        <phase duration="37" state="rGG"/>
        <phase duration="5"  state="rGr"/>
        <phase duration="3"  state="ryr"/>
    </tlLogic>

    <junction id="c" type="traffic_light" x="250.00" y="250.00" incLanes="s_in_0 s_in_1 w_in_0 w_in_1 :c_w1_0" intLanes=":c_0_0 :c_1_0 :c_c0_0" shape="257.20,250.00 257.20,244.80 256.09,244.58 255.70,244.30 255.42,243.91 255.26,243.41 255.20,242.80 250.00,242.80 249.78,243.91 249.50,244.30 249.11,244.58 248.61,244.74 248.00,244.80 248.00,250.00">
        <request index="0" response="100" foes="110" cont="0"/>
        <request index="1" response="001" foes="001" cont="0"/>
        <request index="2" response="000" foes="001" cont="0"/>
    </junction>
    <junction id="e" type="dead_end" x="500.00" y="250.00" incLanes="e_out_0 e_out_1" intLanes="" shape="500.00,244.80 500.00,250.00"/>
    <junction id="s" type="dead_end" x="250.00" y="0.00" incLanes="" intLanes="" shape="250.00,0.00 255.20,0.00"/>
    <junction id="w" type="dead_end" x="0.00" y="250.00" incLanes="" intLanes="" shape="0.00,250.00 0.00,244.80"/>

    <connection from="s_in" to="e_out" fromLane="1" toLane="1" via=":c_0_0" tl="c" linkIndex="0" dir="r" state="o"/>
    <connection from="w_in" to="e_out" fromLane="1" toLane="1" via=":c_1_0" tl="c" linkIndex="1" dir="s" state="o"/>

    <connection from=":c_0" to="e_out" fromLane="0" toLane="1" dir="r" state="M"/>
    <connection from=":c_1" to="e_out" fromLane="0" toLane="1" dir="s" state="M"/>

    <connection from=":c_c0" to=":c_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_w0" to="e_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from="s_in" to=":c_w0" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_w1" to=":c_c0" fromLane="0" toLane="0" tl="c" linkIndex="2" dir="s" state="M"/>
    <connection from="w_in" to=":c_w1" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
