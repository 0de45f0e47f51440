package e2e

import (
	"fmt"
	"strings"
	"testing"

	"provisioner/internal/testing/testbed"
)

func TestOneTagHasOneID(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	s.run("generate --count 100 --policy aes")
	s.run("profile add label --policy aes --chip ntag424 --url https://example.com/t?p={picc}&m={mac}")
	s.fails("profile add badge --slots access --ids 7", "hex:BYTES")
	s.run("profile add badge --slots access --ids hex:4")
	s.add("line", "station")
	s.run("access set line --profile label --profile badge")
	srv := s.serve("--pool 0")
	s.run("pull --profile label --count 2 --request-id 1 --out a.csv" + srv.holding("line"))
	first, _, _ := strings.Cut(strings.Split(string(s.read("a.csv")), "\n")[1], "-")
	report := func(second string) string {
		s.write("r.csv", fmt.Appendf(nil, "key_id,status,Tag,tag_id\n%s-1,programmed,Gate,04B1050C7D2E81\n%[1]s-2,programmed,Shed,%s\n", first, second))
		return "report r.csv" + srv.as("line")
	}
	for id, why := range map[string]string{"4B15C7D2E81": "is too short", "04B1050C7D2E819000": "has the reader's status", "SCARD_E_TIMEOUT": "is a reader's error"} {
		s.fails(report(id), "r.csv:3: receipt for "+first+"-2: tag_id "+why)
	}
	s.fails(report("4:b1:5:c:7d:2e:81"), "r.csv:3: the tag of key")
	s.run(report("04 B1 05 0C 7D 2E 82"))
	s.run("tag show 04B1050C7D2E82")
	s.fails("correct --key "+first+"-2 --tag 832E7D0C05B104", "reversed")

	keys := testbed.Keys(9, 2)
	s.write("quick.json", []byte(quickAES))
	s.write("tags.csv", fmt.Appendf(nil, "uid,access\nB1050C7D,%s\nB15C7D,%s\n", keys[0].Reveal(), keys[1].Reveal()))
	s.fails("import --source acme --in-use --profile badge --policy quick.json tags.csv", "tags.csv:3: tag 2 of the import: tag_id is too short")

	// The software tags have UIDs of seven bytes, so the station gives them no keys.
	s.fails("station run --simulate --count 1 --stock 1 --max-failures 1 --profile badge --journal journal"+srv.holding("line"), "ids of 4 bytes in hex")
}

func TestARepeatedFlagAddsUpOrIsRefused(t *testing.T) {
	s := &site{t: t, dir: t.TempDir()}
	s.fails("policy --horizon 5 --horizon=6", "--horizon is given twice")
	s.run("policy --horizon 5 --horizon 5")

	const url = " https://t.example/?uid=041E3C8A2D6B80&ctr=000006&cmac=4B00064004B0B3D3"
	const header = "key_id,tag_id,status,k2\nb-1,041E3C8A2D6B80,"
	s.write("live.csv", []byte(header+"programmed,"+strings.Repeat("0", 32)+"\n"))
	s.write("revoked.csv", []byte(header+"revoked,\n"))
	s.run("tag verify --keys live.csv" + url)
	s.fails("tag verify --keys revoked.csv --keys live.csv"+url, "exit status 1")
}
