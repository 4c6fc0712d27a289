<elements><network name="n" technology="AFDX" overhead="67" transmission-capacity="100Mbps" service-policy="FIRST_IN_FIRST_OUT"/>
<station name="a"/><station name="v"/><station name="c"/><station name="d"/><switch name="sw"/>
<link from="a" to="sw" fromPort="0" toPort="0" transmission-capacity="100Mbps"/>
<link from="v" to="sw" fromPort="0" toPort="1" transmission-capacity="100Mbps"/>
<link from="c" to="sw" fromPort="0" toPort="2" transmission-capacity="10Mbps"/>
<link from="d" to="sw" fromPort="0" toPort="3" transmission-capacity="100Mbps"/>
<flow name="bulk0" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk1" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk2" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk3" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk4" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk5" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk6" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk7" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk8" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk9" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk10" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk11" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk12" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk13" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk14" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk15" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk16" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk17" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk18" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk19" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk20" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk21" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk22" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk23" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk24" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk25" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk26" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk27" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk28" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="bulk29" source="a" max-payload="1471" period="16"><target name="d"><path node="sw"/><path node="d"/></target></flow>
<flow name="fast" source="a" max-payload="1000" period="1"><target name="c"><path node="sw"/><path node="c"/></target></flow>
<flow name="victim" source="v" max-payload="100" period="2"><target name="c"><path node="sw"/><path node="c"/></target></flow>
</elements>