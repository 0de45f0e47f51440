package vault

import (
	"errors"
	"strings"
	"testing"

	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/receipts"
)

func testTagConflict(f *fixture) {
	f.stock(4)
	a, other := f.station("a"), f.station("other")
	first, _ := f.pull(a, "1", 2)
	second, _ := f.pull(other, "1", 2)
	f.must(f.report(a, first, programmed(first, 1, "04:A2:0F")))
	f.must(f.report(a, first, programmed(first, 1, "04.a2.0f")))
	f.says(f.report(a, first, programmed(first, 2, "04.A2.0F")), ErrConflict, first.ID+"-1")

	err := f.report(other, second, programmed(second, 1, "04.A2.0F"))
	f.says(err, ErrConflict, second.ID+"-1")
	if strings.Contains(err.Error(), first.ID) {
		f.t.Errorf("a station learns of another's batch: %v", err)
	}
	conflict, _ := errors.AsType[*ledger.TagConflict](err)
	wantEqual(f, "for the log", conflict.ForAudit(), "the tag of key "+second.ID+"-1 holds key "+first.ID+"-1")

	f.revoke(Revocation{Batch: first.ID}, 2)
	f.must(f.report(other, second, programmed(second, 1, "04.A2.0F"), Receipt{KeyID: second.ID + "-2", Status: Spoiled, TagID: "04A20F"}))
	f.wantLogged("other report: batch " + second.ID + ": 1 keys programmed, 1 spoiled")
}

func TestSpellingsOfATag(t *testing.T) {
	t.Parallel()
	for want, spellings := range map[string][]string{
		"04A20F":   {"04A20F", "04a20f", "04:A2:0F", "04.A2.0F", "04-a2-0f", "04 A2 0F", "04_A2/0F", "0x04A20F", "0x04 0xA2 0X0F", "04 - A2 - 0F"},
		"4A20F":    {"4A20F", "4a20f", "0x4a20f"},
		"04A20F1A": {"4:A2:F:1A", "4 a2 f 1a", "0x4 0xa2 0xf 0x1a", "04-A2-F-1A"},
		"tag-1":    {"tag-1"},
		"4.a2":     {"4.a2"},
	} {
		for _, tag := range spellings {
			if got := receipts.TagKey(tag); got != want {
				t.Errorf("%q is taken for %q, not %q", tag, got, want)
			}
		}
	}
}

func testLookalikes(f *fixture) {
	pairs := [][3]string{
		{"04F20F1A2B3C80", "4F20F1A2B3C80", receipts.ByZeros},
		{"0x4a10f1a2b3c80", "04:A1:0F:1A:2B:3C:80", receipts.ByZeros},
		{"0004123456", "4123456", receipts.ByZeros},
		{"7654321", "0007654321", receipts.ByZeros},
		{"A1B2C3D4", "00A1B2C3D4", receipts.ByZeros},
		{"E004015A6B7C8D11", "11:8d:7c:6b:5a:01:04:e0", receipts.ByReversal},
		{"803C2B1A0FB204", "4B20F1A2B3C80", receipts.ByReversal},
		{"4C20F1A2B3C80", "803C2B1A0FC204", receipts.ByReversal},
		{"04D20F1A2B3C80", "4:D2:F:1A:2B:3C:80", "already holds"},
	}
	f.stock(2*len(pairs) + 5)
	a, other := f.station("a"), f.station("other")
	b, _ := f.pull(a, "1", 2*len(pairs)+4)
	others, _ := f.pull(other, "1", 1)
	for i, pair := range pairs {
		first, second := programmed(b, 2*i+1, pair[0]), programmed(b, 2*i+2, pair[1])
		f.says(f.report(a, b, first, second), ErrConflict, pair[2])
		f.must(f.report(a, b, first))
		f.says(f.report(a, b, second), ErrConflict, "live key "+first.KeyID+",")
		err := f.report(other, others, programmed(others, 1, pair[1]))
		f.says(err, ErrConflict, pair[2])
		if strings.Contains(err.Error(), b.ID) {
			f.t.Errorf("a station learns of another's batch: %v", err)
		}
		f.revoke(Revocation{Key: first.KeyID}, 1)
		f.must(f.report(a, b, second))
	}
	// Short UIDs mirror each other by chance, and an id may mirror itself.
	n := 2 * len(pairs)
	f.must(f.report(a, b, programmed(b, n+1, "1122334455AA"), programmed(b, n+2, "AA5544332211"), programmed(b, n+3, "04112233221104")))
}

func testPlaceholders(f *fixture) {
	f.stock(7)
	a := f.station("a")
	b, _ := f.pull(a, "1", 7)
	for _, id := range []string{"N/A", "n.a", "null", "NULL", "None", "undefined", "NaN", "0", "00000000", "00:00:00:00", "0x00000000", "FFFFFFFFFFFFFF", "no tag"} {
		f.says(f.report(a, b, programmed(b, 1, id)), ErrInvalid, "placeholder")
	}
	for i, id := range []string{"NA-1", "Nancy", "00000001", "FF", "nullarbor", "X1"} {
		f.must(f.report(a, b, programmed(b, i+1, id)))
	}
	f.must(f.report(a, b, Receipt{KeyID: b.ID + "-7", Status: Spoiled, TagID: "N/A"}))
}
