package vault

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"

	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault/internal/highwater"
	"provisioner/vault/internal/keyring"
)

// Both archives were written by the last release of format 1, and can't be made
// again. The second has, under source generated, 12 keys of policy default, 3 of
// cycle-only, and 2 each of two policies that are both called house. Source acme
// has paperKey. Station line drew 8 keys, and reported the first six for the tags
// 04.A2.01, 04.A2.02, 04:A2:02, 04:A2:03 (since revoked), 04_a2_03 and T6.
const (
	everyCollectionArchive = "../e2e/testdata/format-1.tar.gz"
	dottedTagsArchive      = "testdata/format-1-tags.tar.gz"

	paperKey = "C3473FBB8DB4C1E05F4C2D8B2BA6BD98"
)

// unpacked returns a vault that is not open yet, and its backup.
func unpacked(t *testing.T, archive string) (f *fixture, backup []byte) {
	dir := t.TempDir()
	f = &fixture{t: t, at: Location{Dir: filepath.Join(dir, "vault")}, newPlace: func() Location { return Location{Dir: t.TempDir()} }}
	f.receiver, _ = age.GenerateX25519Identity()
	t.Cleanup(func() {
		if f.Vault != nil {
			f.Close()
		}
	})
	file, err := os.Open(archive)
	f.must(err)
	defer file.Close()
	plain, err := gzip.NewReader(file)
	f.must(errors.Join(err, os.Mkdir(f.at.Dir, 0o700)))
	for members := tar.NewReader(plain); ; {
		member, err := members.Next()
		if errors.Is(err, io.EOF) {
			return f, backup
		}
		f.must(err)
		data, err := io.ReadAll(members)
		f.must(err)
		switch {
		case member.Name == "backup":
			backup = data
		case member.Name == "vault/identity.txt":
			identities, err := age.ParseIdentities(strings.NewReader(string(data)))
			f.must(err)
			f.operator = identities[0]
		case member.Typeflag == tar.TypeReg:
			f.must(os.WriteFile(filepath.Join(dir, member.Name), data, 0o600))
		}
	}
}

func TestFormat1OpensAndRestores(t *testing.T) {
	t.Parallel()
	for _, archive := range []string{everyCollectionArchive, dottedTagsArchive} {
		f, backup := unpacked(t, archive)
		f.open()
		f.check()
		f.wantLogged("(vault) upgrade: from format 1 to format 3")
		before := f.status()
		f.must(errors.Join(before.Hold, before.Withheld))
		// An earlier release must find neither its format nor its head.
		f.must(f.store.View(t.Context(), func(r storage.Reader) error {
			version, versionErr := r.Get(keyring.PlainCollection, "format")
			oldHead, headErr := r.Get(string(heads), format1HeadKey)
			wantEqual(f, "the format and the old head", []string{string(version[0]), string(oldHead[0])}, []string{"3", ""})
			return errors.Join(versionErr, headErr)
		}))
		f.reopen()
		wantEqual(f, "the status after a second opening", f.status(), before)

		wantEqual(f, "retired", f.restoreFrom(backup).Retired, before.Keys.Available)
		f.is(f.status().Withheld, ErrWithheld)
		f.check()
	}
}

func TestUpgradeGradesThePoolsAndKnowsOldDeliveries(t *testing.T) {
	t.Parallel()
	f, _ := unpacked(t, dottedTagsArchive)
	f.open()
	wantEqual(f, "without a requirement", f.status().Available(Generated), 11)
	f.must(f.Require(lenient(34)))
	wantEqual(f, "at horizon 34", f.status().Available(Generated), 8)
	// It is not known which of the two policies called house a lot passed.
	f.must(f.Require(testbed.QuickPolicy()))
	wantEqual(f, "under the default policy", f.status().Available(Generated), 4)

	key, err := perm.ParseKey(perm.Bits128, paperKey)
	f.must(err)
	f.changeOperator()
	f.deliver(Delivery{Source: "acme", Keys: []perm.Key{key}})
	wantEqual(f, "the supplier's keys that were counted", f.status().Sources[0].Tally.Candidates(), 1)
}

func TestUpgradeOfAHeldVault(t *testing.T) {
	t.Parallel()
	f, _ := unpacked(t, dottedTagsArchive)
	// Give the old head a hold, as the earlier release would have stored it.
	backing, err := f.at.backing()
	f.must(err)
	s, err := backing.Open(t.Context())
	f.must(err)
	f.must(s.Update(t.Context(), func(w storage.Writer) error {
		sealed, err := w.Get(keyring.PlainCollection, "keyring")
		f.must(err)
		k, err := keyring.Open(sealed[0], []age.Identity{f.operator})
		f.must(err)
		return newVault(s, k, &highwater.Mark{}).within(func(t *txn) error {
			return errors.Join(edited(records.Collection[format2Head](heads), format1HeadKey, func(h *format2Head) { h.Hold = "of an old rollback" })(t), t.flush(w))
		})(w)
	}))
	f.must(s.Close())

	f.open()
	if r := f.reconciled(Local(), false); !r.Held || r.Cause != "of an old rollback" {
		t.Errorf("got %+v", r)
	}
}

// rationed is a store whose updates fail once some have been made.
type rationed struct {
	storage.Store
	left *int
}

func (s rationed) Update(ctx context.Context, change func(storage.Writer) error) error {
	if *s.left == 0 {
		return errDisk
	}
	*s.left--
	return s.Store.Update(ctx, change)
}

// This test changes a package variable, so it runs alone.
func TestUpgradeRespellsTagsInStepsAndAfterCrashes(t *testing.T) {
	defer func(n int) { tagsPerStep = n }(tagsPerStep)
	for perStep, leastOpenings := range map[int]int{1: 9, 2: 6, 100: 3} {
		tagsPerStep = perStep
		f, _ := unpacked(t, dottedTagsArchive)
		backing, err := f.at.backing()
		f.must(err)
		// Each opening is cut short after one commit.
		openings := 0
		for err = errDisk; errors.Is(err, errDisk) && openings < 20; openings++ {
			s, openErr := backing.Open(t.Context())
			f.must(openErr)
			_, err = load(t.Context(), f.at, rationed{s, new(1)}, []age.Identity{f.operator})
			f.must(s.Close())
		}
		f.must(err)
		if openings < leastOpenings {
			t.Errorf("%d tags a step took only %d openings", perStep, openings)
		}

		f.open()
		f.check()
		f.wantKeys(KeyCounts{Available: 12, Issued: 2, Programmed: 5, Revoked: 1})
		yields, err := f.Yields(t.Context(), Local())
		f.must(err)
		wantEqual(f, "the yield", yields, []Yield{{Station: "line", Programmed: 6, Spoiled: 0}})
		for tag, want := range map[string]string{"04A203": "revoked", "04A202": "programmed"} {
			wantEqual(f, "the other key of tag "+tag, f.history(tag).Earlier[0].Status, want)
		}
		line := Caller{Grant: Grant{Name: "line"}}
		b, err := f.Issue(t.Context(), line, Request{ID: "first", Count: 8})
		f.must(err)
		for tag, holder := range map[string]string{"04:A2:01": "-1", "04.a2.02": "-3", "04A203": "-5", "T6": "-6"} {
			f.says(f.report(line, b, programmed(b, 7, tag)), ErrConflict, "live key "+b.ID+holder)
		}
		f.must(f.report(line, b, programmed(b, 1, "04A201"), programmed(b, 7, "04.A2.07")))
	}
}
