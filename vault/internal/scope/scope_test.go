package scope_test

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"provisioner/internal/sealing/auditchain"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
	"provisioner/vault/internal/scope"
)

func TestEachEntryIsChainedToTheOneBefore(t *testing.T) {
	s := roomtest.New(t)
	s.Do(func(sc *scope.Scope) error {
		sc.Audit("grant", "%d callers", 2)
		sc.Audit("revoke", "two\nlines")
		return nil
	})
	s.Do(func(sc *scope.Scope) error {
		entries, err := scope.Entries.First(sc, records.All, 3)
		roomtest.Must(t, err)
		var verifier auditchain.Verifier
		for _, e := range entries {
			roomtest.Must(t, verifier.Add(auditchain.Entry(e)))
		}
		roomtest.WantEqual(t, "the head", s.Log, scope.Log{Entries: 2, AuditHash: entries[1].Hash})
		roomtest.WantEqual(t, "the first entry", entries[0], scope.AuditEntry{Sequence: 1, Time: s.Now, Actor: "root", Action: "grant", Detail: "2 callers", Hash: entries[0].Hash})
		return nil
	})
	roomtest.WantEqual(t, "a line break in an entry", strings.Contains(s.LastEntry(), "\n"), false)
}

func TestTheLastChangeIsACallers(t *testing.T) {
	s := roomtest.New(t)
	start := s.Now
	hour := func(n int) time.Time { return start.Add(time.Duration(n) * time.Hour) }
	for n, actor := range []string{"root", "alice", scope.Self, "bob", scope.Self} {
		s.Now, s.Actor = hour(n), actor
		s.Do(func(sc *scope.Scope) error { sc.Audit("act", ""); return nil })
	}
	s.Do(func(sc *scope.Scope) error {
		for before, want := range map[time.Time]time.Time{{}: hour(3), hour(9): hour(3), hour(3): hour(1), hour(2): hour(1), hour(1): hour(0), hour(-1): hour(0)} {
			got, err := sc.LastChange(before)
			roomtest.Must(t, err)
			roomtest.WantEqual(t, "the last change before "+before.String(), got, want)
		}
		// The search reads this entry, although it is not the answer.
		scope.Entries.Remove(sc, records.Ordinal(3))
		roomtest.WantError(t, roomtest.ErrorOf(sc.LastChange(hour(9))), storage.ErrDamaged, "audit")
		return nil
	})
}

func spelt(k perm.Key) string {
	raw := k.RevealBytes()
	return hex.EncodeToString(raw[:])
}

func TestOnlyCredentialsAndTheVaultsOwnKeysAreSecrets(t *testing.T) {
	s, keys := roomtest.New(t), roomtest.Keys(1, 2)
	s.Do(func(sc *scope.Scope) error { sc.Prints = sc.Keyring.Fingerprints(keys[:1]); return nil })
	raw := keys[0].RevealBytes()
	s.Do(func(sc *scope.Scope) error {
		for _, secret := range []string{"order-" + spelt(keys[0]), base64.StdEncoding.EncodeToString(raw[:]), "pvt_" + strings.Repeat("x", 20)} {
			err := sc.RefuseSecretNames("harmless", secret)
			roomtest.WantError(t, err, refusal.ErrInvalid, "a name holds a key")
			roomtest.WantEqual(t, "the secret is quoted", strings.Contains(fmt.Sprint(err), secret), false)
		}
		return errors.Join(sc.RefuseSecretNames("harmless"), sc.RefuseSecretNames(spelt(keys[1]), spelt(keys[1])))
	})
}

func TestARemarkLosesItsSecretAndIsNotRefused(t *testing.T) {
	s, key := roomtest.New(t), roomtest.Keys(1, 1)
	s.Do(func(sc *scope.Scope) error { sc.Prints = sc.Keyring.Fingerprints(key); return nil })
	raw := key[0].RevealBytes()
	s.Do(func(sc *scope.Scope) error {
		for remark, want := range map[string]string{"lost in the post": "lost in the post", base64.RawStdEncoding.EncodeToString(raw[:]): "[redacted]"} {
			got, err := sc.WithoutSecrets(remark)
			roomtest.Must(t, err)
			roomtest.WantEqual(t, "the remark is as wanted", got == want, true)
		}
		return nil
	})
}

func TestANameMayNotSpellAKeyThatCameWithIt(t *testing.T) {
	keys := roomtest.Keys(1, 3)
	roomtest.WantError(t, scope.RefuseNamesOf(keys[:2], "acme", "lot-"+spelt(keys[1])), refusal.ErrInvalid, "choose another")
	roomtest.Must(t, scope.RefuseNamesOf(keys[:2], "acme", spelt(keys[2])))
}

func TestAMomentOfZeroIsNoTime(t *testing.T) {
	sc := scope.Scope{Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	roomtest.WantEqual(t, "now", sc.Moment().Time(), sc.Now)
	roomtest.WantEqual(t, "none", scope.Moment(0).Time(), time.Time{})
}

func TestRandomTextIsSafeAnywhere(t *testing.T) {
	if text := scope.RandomText(11); !regexp.MustCompile(`^[a-z2-7]{18}$`).MatchString(text) || text == scope.RandomText(11) {
		t.Errorf("got %q", text)
	}
}
