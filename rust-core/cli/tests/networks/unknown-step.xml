<elements>
<network name="n" technology="FIFO" transmission-capacity="100Mbps"/>
<station name="a"/><station name="b"/><station name="s"/>
<link name="as" from="a" to="s" fromPort="os" toPort="ia" />
<link name="sb" from="s" to="b" fromPort="ob" toPort="is" />
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-burst="1000B" lb-rate="1Mbps" maximum-packet-size="1000B"><target><path node="s"/><hop node="b"/></target></flow>

</elements>
