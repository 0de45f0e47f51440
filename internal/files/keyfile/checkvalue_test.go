package keyfile

import (
	"strings"
	"testing"

	"provisioner/batch"
	"provisioner/internal/testing/testbed"
)

// The check values in this file were computed with OpenSSL.
var checkValueReadings = []reading{
	{name: "AES", content: "key,kcv\n<A>,B2906E\n<B>,1818a5\n", keys: "A@2:key B@3:key"},
	{name: "CMAC", content: "key,Key Check Value\n<A>,F31B7C2419\n<B>,14D16508E3\n", keys: "A@2:key B@3:key"},
	{name: "3DES", content: "key,KCV (3DES)\n<A>,05 06 8F\n<B>,0x01D96D\n", keys: "A@2:key B@3:key"},
	{name: "GlobalPlatform", content: "key,kcv\n<A>,18B784\n", keys: "A@2:key"},
	{name: "a whole block", set: importing, content: "key,kcv\n<A>,B2906E432071EA8407E10981EAF5F3A0\n", keys: "A@2:key"},
	{name: "a lost zero", content: "key,kcv\n<A>,506\n<B>,01D9\n", keys: "A@2:key B@3:key"},
	{name: "too short to tell", content: "key,kcv\n<A>,B2\n<B>,18\n<C>,75F9\n", keys: "A@2:key B@3:key C@4:key", said: "f:2: .*not 2 to 16 bytes.*\nf:3: .*doesn't match"},
	{name: "one is wrong", content: "key,kcv\n<A>,B2906F\n<B>,1818A5\n", keys: "A@2:key B@3:key", said: `f:2: the check value in "kcv" doesn't match the key by AES of zeros`},
	{name: "one method for a column", content: "key,kcv\n<A>,B2906E\n<B>,14D165\n<C>,C14E12\n", keys: "A@2:key B@3:key C@4:key", said: "f:2: .* by AES-CMAC"},
	{name: "out of step", content: "key,kcv\n<A>,1818A5\n<B>,B2906E\n", keys: "A@2:key B@3:key", said: "f:2: .*match.*\nf:3: .*match.*\nf: no check value .* fits any method.*--ignore-kcv"},
	{name: "ignored", set: Options{IgnoreCheckValues: true}, content: "key,kcv\n<A>,1818A5\n", keys: "A@2:key"},
	{name: "in a blocklist", set: blocking, content: "key,kcv\n<A>,1818A5\n", keys: "A@2:key"},
	{name: "scientific notation", content: "key,kcv\n<A>,1.2E+46\n<B>,1818A5\n", keys: "A@2:key B@3:key", said: "f:2: .*spreadsheet"},
	{name: "blank", content: "key,kcv\n<A>,B2906E\n<B>,\n", keys: "A@2:key B@3:key", said: `f:3: note: "kcv" has no check value for 1 key`},
	{name: "about the check value", content: "key,kcv_type,checked\n<A>,CMAC,yes\n", keys: "A@2:key"},
	{name: "under a header of other words", content: "sn,value,kcv\n1,<A>,1818A5\n", keys: "A@2:value(1)", said: "f:1: note: .*\nf:2: .*match.*\nf: no check"},

	{name: "by name", content: "k0,k1,kcv_k1,k0_kcv\n<A>,<B>,14D165,B2906E\n<C>,<A>,14D165,75F93C\n", keys: "A@2:k0 B@2:k1 C@3:k0 A@3:k1", said: `f:3:k1: the check value in "kcv_k1"`},
	{name: "by stem", content: "app_key,nwk_key,nwk_kcv,app_kcv\n<A>,<B>,1818A5,B2906E\n", keys: "A@2:app_key B@2:nwk_key"},
	{name: "by order", content: "enc_key,kcv,mac_key,kcv\n<A>,B2906E,<B>,1818A5\n<A>,B2906E,<C>,1818A5\n", keys: "A@2:enc_key B@2:mac_key A@3:enc_key C@3:mac_key", said: "f:3:mac_key: .*\nf: note: "},
	{name: "counted from one", content: "k0,k1,kcv1,kcv2\n<A>,<B>,B2906E,1818A5\n", keys: "A@2:k0 B@2:k1"},
	{name: "of an unread column", set: choosing("k0"), content: "k0,k1,k1_kcv\n<A>,<B>,1818A5\n", keys: "A@2:k0", said: `f:1: note: column "k1"`},
	{name: "of an unknown column", content: "k0,k1,kcv\n<A>,<B>,1818A5\n", keys: "A@2:k0 B@2:k1", said: `f:1: note: the check values in "kcv" are not verified`},
	{name: "of the transport key", content: "key,transport_kcv\n<A>,1818A5\n", keys: "A@2:key", said: "f:1: note: the check values .* not verified"},

	{name: "JSON", content: `[{"key":"<A>","kcv":"B2906E"},` + "\n" + `{"key":"<B>","kcv":181800}]`, keys: "A@1:key B@2:key", said: "f:2: .*doesn't match"},
	{name: "nested JSON", content: `[{"a":{"key":"<A>","kcv":"B2906E"},"b":{"kcv":"B2906E","key":"<B>"}}]`, keys: "A@1:a.key B@1:b.key", said: "f:1:b.key: .*\nf:b.key: no check"},
	{name: "a JSON map", content: `{"a":{"key":"<A>","kcv":"B2906E"},` + "\n" + `"b":{"key":"<B>","kcv":"B2906E"}}`, keys: "A@1:key(a) B@2:key(b)", said: "f:2: .*doesn't match"},
	{name: "hundreds in a record", content: `[{"key":"<A>"` + strings.Repeat(`,"kcv":"00"`, 600) + "}]", keys: "A@1:key", said: "f:1: note: .*not verified"},
	{name: "a JSON list of its own", content: `{"keys":["<A>"],"kcvs":["B2906E"]}`, keys: "A@1:keys", said: "f:1: note: the check values .* not verified"},
}

func TestCheckValues(t *testing.T) { checkReadings(t, checkValueReadings) }

func TestCheckValuesOfABatch(t *testing.T) {
	var entries []batch.Entry
	for i, k := range testbed.Keys(2, 3*sampleRows) {
		entries = append(entries, batch.Entry{ID: batch.KeyID("b", i+1), Key: k})
	}
	whole := string(batch.RevealCSV(entries))
	if _, said := (reading{content: whole}).run(); said != "" {
		t.Error(said)
	}
	// Long after the method is settled, another one no longer counts.
	if _, said := (reading{content: whole + "b-601,<A>,F31B7C\n"}).run(); !strings.HasPrefix(said, "f:602: ") || strings.Count(said, "\n") != 1 {
		t.Error(said)
	}
}
