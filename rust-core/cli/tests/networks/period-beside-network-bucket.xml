<elements>
<network name="n" technology="FIFO" arrival-curve="leaky-bucket" lb-rate="1Mbps" lb-burst="1500B"/>
<station name="a" service-rate="100Mbps" service-latency="0us"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" transmission-capacity="100Mbps"/>
<flow name="f" source="a" period="0.1ms" max-payload="1500" overhead="0"><target><path node="b"/></target></flow>
</elements>
