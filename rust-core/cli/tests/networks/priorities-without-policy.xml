<elements>
<network name="n" />
<station name="a" service-rate="100Mbps" service-latency="0us"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" transmission-capacity="100Mbps"/>
<flow name="h" source="a" arrival-curve="leaky-bucket" lb-burst="100" lb-rate="1Mbps" maximum-packet-size="100" priority="High" deadline="100us"><target><path node="b"/></target></flow>
<flow name="l" source="a" arrival-curve="leaky-bucket" lb-burst="10000" lb-rate="1Mbps" maximum-packet-size="100" ><target><path node="b"/></target></flow>
</elements>
