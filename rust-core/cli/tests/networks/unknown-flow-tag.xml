<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/>
<link name="ab" from="a" to="b" fromPort="ob" toPort="ia" />
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-burst="1000B" lb-rate="1Mbps" maximum-packet-size="1000B"><target><path node="b"/></target></flow>
<vl name="g" source="a" T="1" L="1500"/>
</elements>
