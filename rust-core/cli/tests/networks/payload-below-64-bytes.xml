<elements>
<network name="n" technology="FIFO"/>
<station name="a" service-rate="100Mbps" service-latency="0us"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" transmission-capacity="100Mbps"/>
<flow name="f" source="a" period="4us" max-payload="10B" overhead="16B"><target><path node="b"/></target></flow>
</elements>
