package keyfile

import (
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

const needsNone = "note: not every row has a key in"

var absentReadings = []reading{
	{name: "LoRaWAN 1.0", content: "app_key,nwk_key\n<A>,\n<B>,<C>\n", keys: "A@2:app_key B@3:app_key C@3:nwk_key", said: "f:2: " + needsNone},
	{name: "LoRaWAN 1.1", content: "mac_version,app_key,nwk_key\nV1_1,<A>,\nV1_1,<B>,<C>\n", keys: "A@2:app_key B@3:app_key C@3:nwk_key", said: "f:2:nwk_key: the key is missing"},
	{name: "no AppKey", content: "app_key,nwk_key\n,<A>\n<B>,<C>\n", keys: "A@2:nwk_key B@3:app_key C@3:nwk_key", said: "f:2:app_key: the key is missing"},
	{name: "null", content: `[{"app_key":"<A>","nwk_key":null},{"app_key":"<B>","nwk_key":"<C>"}]`, keys: "A@1:app_key B@1:app_key C@1:nwk_key", said: "f:1: " + needsNone},
	{name: "OP or OPc", content: "op,opc\n<A>,N/A\n,<B>\n", keys: "A@2:op B@3:opc", said: "f:2: " + needsNone + ".*\nf:3: " + needsNone},
	{name: "neither", content: "sn,op,opc\n1,<A>,<B>\n2,,\n", keys: "A@2:op(1) B@2:opc(1)", said: "f:3: the line has none of its keys"},
	{name: "a copy in 1.0", content: "version,app_key,nwk_key\n1.0.3,<A>,<A>\n1.1,<B>,<B>\n", keys: "A@2:app_key B@3:app_key B@3:nwk_key", said: "f:2: note: .*vetted once.*\nf: note: .*--column"},
	{name: "a copy that is chosen", set: choosing("nwk_key"), content: "version,app_key,nwk_key\n1.0.3,<A>,<A>\n", keys: "A@2:nwk_key", said: "f:1: note: .*only repeats"},
}

func TestRightlyAbsentKeys(t *testing.T) { checkReadings(t, absentReadings) }

func TestAKeyThatIsAbsentFromTheFirstRows(t *testing.T) {
	var content strings.Builder
	for _, k := range testbed.Keys(4, 2*sampleRows) {
		content.WriteString(k.Reveal() + ",\n")
	}
	s, said := reading{content: "app_key,nwk_key\n" + content.String() + "<A>,<B>\n"}.run()
	if s.Problems > 0 || len(s.Keys) != 2*sampleRows+2 || s.Place(len(s.Keys)-1).Column != "nwk_key" {
		t.Errorf("%d keys: %s", len(s.Keys), said)
	}
}
