package keyfile

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
)

var columnsReadings = []reading{
	{name: "a header", content: "uid k0 k1\nu1 <A> <B> # spare\n", keys: "A@2:k0(u1) B@2:k1(u1)"},
	{name: "aligned", content: "Tag UID  AES Key\n-------  ---\nu 1      " + each(keyA, "%02X", " ") + "\n", keys: "A@3:AES Key(u 1)"},
	{name: "only the header is aligned", content: "Tag UID  Key\nu1 <A>\n", keys: "A@2:Key(u1)"},
	{name: "quotes", content: `"front door" <A>`, keys: "A@1:2(front door)"},
	{name: "slashes in base64", content: "u1 " + base64.StdEncoding.EncodeToString([]byte(raw(keyB))) + " // spare\n", keys: "B@1:2(u1)"},
	{name: "a missing key", content: "u1 <A>\nu2\nu3 <B>\n", keys: "A@1:2(u1) B@3:2(u3)", said: "f:2: the key is missing"},
	{name: "an open comment", content: "u1 <A>\n/*\nu2 <B>\n", keys: "A@1:2(u1)", said: `f:2: a /\* comment`},
	{name: "a long line", content: "u1 <A>\n" + strings.Repeat("x", 1<<17), keys: "A@1:2(u1)", said: "f:2: the line is longer"},
}

func manyLabels() (text string) {
	for n := range 2 * maxSlots {
		text += fmt.Sprintf("t%d: <B>\n", n)
	}
	return text
}

var fieldsReadings = []reading{
	{name: "records", content: "DevEUI: e1\nAppKey: <A>\nDevEUI: e2\nAppKey: <B>\n", keys: "A@2:AppKey(e1) B@4:AppKey(e2)"},
	{name: "paragraphs", content: "key = <A>\nlot = 1\n\nid = b\nkey = <B>\n", keys: "A@1:key B@5:key(b)"},
	{name: "a record without its key", content: "uid: a\n\nuid: b\nkey: <B>\n", keys: "B@4:key(b)", said: "f:1: this record has no key"},
	{name: "an empty value", content: "uid: a\nkey: <A>\nuid: b\nkey:\n", keys: "A@2:key(a)", said: "f:4: the key is missing"},
	{name: "a stray key", content: "key: <A>\nkey: <B>\n<C>\n", keys: "A@1:key B@2:key", said: "f:3: the line has something like a key"},
	{name: "YAML", content: "---\ntags:\n  - uid: a\n    k0: \"<A>\"\n  - uid: b\n    k0: '<B>'\n", keys: "A@4:tags.k0(a) B@6:tags.k0(b)"},
	{name: "a YAML list", content: "keys:\n- <A>\n- <B>\n", keys: "A@2:keys B@3:keys"},
	{name: "wrapped in YAML", content: "wrapped:\n  k0: <A>\nk1: <B>\n", keys: "B@3:k1", said: `f:\d: note: column "wrapped.k0" .*transport key`},
	{name: "INI", content: "; two\n[a]\nkey=<A>\nkcv=B2906E\n[b]\nkey=<B>\nkcv=B2906E\n", keys: "A@3:key(a) B@6:key(b)", said: "f:6: the check value"},
	{name: "pairs on a line", content: "uid=a key=<A>\nuid=b key=<B>\n", keys: "A@1:key(a) B@2:key(b)"},
	{name: "labels", content: "door-1 = <A>\ndoor-2 = lost\ndoor-3 = <B>\n", keys: "A@1:2(door-1) B@3:2(door-3)", said: "f:2: this is not a key"},
	{name: "labels under a title", content: "Date: 2026-01-01\n\nt1: <A>\nt2: <B>\n", keys: "A@3:2(t1) B@4:2(t2)", said: "f:1: note: .*title"},
	{name: "a transport key above labels", set: importing, content: "transport_key: <A>\n" + manyLabels(), said: `f:1: columns "transport_key", `},
	{name: "a byte too many is no name", content: "00:" + each(keyA, "%02x", ":"), said: "f:1: the value has 34 digits"},
}

var simReadings = []reading{
	{name: "plain", content: "*HEADER\nQuantity : 1\nTransport_key: 000\nVar_Out: ICCID/KI/KID\n89 <A> <B>\n", keys: "A@5:KI(89) B@5:KID(89)"},
	{name: "PINs", content: "var_out:ICCID/PIN1/KI\n89 1234 <A>\n", keys: "A@2:KI(89)", said: `f:1: note: column "PIN1" holds secrets`},
	{name: "cut", content: "Quantity: 2\nvar_out: ICCID/KI\n89 <A>\n", keys: "A@3:KI(89)", said: "f: note: the header's quantity is 2"},
	{name: "a transport key", content: "Transport_key: 001\nvar_out: ICCID/KI\n89 <A>\n", keys: "A@3:KI(89)", said: "f:1: note: the header names a transport key"},
	{name: "a key in the header", content: "OP: <B>\nvar_out: ICCID/KI\n89 <A>\n", keys: "A@3:KI(89)", said: "f:1: note: the header has something like a key"},
	{name: "a key in a remark", content: "var_out: ICCID/KI\n89 <A>\n*90 <B>\n", keys: "A@2:KI(89)", said: "f:3: the line has something like a key"},
	{name: "no columns", set: Options{Format: "sim"}, content: "89 <A>\n", said: "f: the file has no var_Out"},
}

func TestColumnsSetApartBySpaces(t *testing.T) { checkReadings(t, columnsReadings) }

func TestNamesAndValues(t *testing.T) { checkReadings(t, fieldsReadings) }

func TestSIMOutputFiles(t *testing.T) { checkReadings(t, simReadings) }
