<elements>
<network name="n" technology="IS"/>
<station name="a" service-rate="100Mbps" service-latency="0us"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" transmission-capacity="100Mbps"/>
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-burst="100" lb-rate="1Mbps" maximum-packet-size="100" deadline="1ms"><target><path node="b"/></target></flow>
<flow name="g" source="a" arrival-curve="leaky-bucket" lb-burst="10000" lb-rate="90Mbps" maximum-packet-size="1000" ><target><path node="b"/></target></flow>
</elements>
