<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/><station name="c"/>
<link name="ab" from="a" to="b" fromPort="1" toPort="ia" />
<link name="ab" from="a" to="b" fromPort="2" toPort="ia" />
<link name="ac" from="a" to="c" fromPort="1" toPort="ia" />
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-burst="1000B" lb-rate="1Mbps" maximum-packet-size="1000B"><target><path node="b"/></target></flow>
<flow name="g" source="a" arrival-curve="leaky-bucket" lb-burst="1000B" lb-rate="1Mbps" maximum-packet-size="1000B"><target><path node="c"/></target></flow>

</elements>
