<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" />
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-rate="1Mbps" lb-burst="100B" maximum-packet-size="100B" max-simultaneous-packets="10"><target><path node="b"/></target></flow>

</elements>
