package batch

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/perm"
)

func TestABatchWithAProfile(t *testing.T) {
	public, signer, _ := minisign.GenerateKey(nil)
	station, _ := age.GenerateX25519Identity()
	zero, one := perm.NewKey([16]byte{}), perm.NewKey([16]byte{1})
	door := &Profile{Name: "door", Slots: []Slot{{Name: "access"}, {Name: "fleet", Shared: true}}}
	sealed, err := Seal(Manifest{ID: "b1", Profile: door}, []perm.Key{zero, zero, one, zero}, station.Recipient(), signer)
	if err != nil {
		t.Fatal(err)
	}
	m, rows, err := sealed.OpenRows(public, station)
	if err != nil || m.Version != 2 || m.Count != 2 || !m.Profile.Equal(*door) || !reflect.DeepEqual(rows[1], Row{ID: "b1-2", Keys: []perm.Key{one, zero}}) {
		t.Fatalf("got %+v, %v", m, err)
	}
	const zeros = ",00000000000000000000000000000000,66E94B"
	if got := string(m.RevealCSV(rows[:1])); got != "key_id,access,access_kcv,fleet,fleet_kcv\nb1-1"+zeros+zeros+"\n" {
		t.Errorf("got %s", got)
	}

	if _, entries, err := sealed.Open(public, station); err == nil || entries != nil {
		t.Error("a station of one key opened it")
	}
	if _, err := Seal(m, []perm.Key{zero, zero, one}, station.Recipient(), signer); err == nil {
		t.Error("half a row was sealed")
	}
	for name, change := range map[string]func(*Manifest){
		"version 1":       func(m *Manifest) { m.Version = 1 },
		"no profile":      func(m *Manifest) { m.Profile = nil },
		"no slots":        func(m *Manifest) { m.Profile = &Profile{Name: "door"} },
		"exchanged slots": func(m *Manifest) { m.Profile = &Profile{Slots: []Slot{door.Slots[1], door.Slots[0]}} },
	} {
		changed, s := m, sealed
		change(&changed)
		s.Manifest, s.Signature, _ = envelope.Sign(signer, changed, "")
		if _, _, err := s.OpenRows(public, station); !errors.Is(err, ErrVerification) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

const someKey = "C3473FBB8DB4C1E05F4C2D8B2BA6BD98"

func TestOpenExportWantsTheAnswerToItsRequest(t *testing.T) {
	public, signer, _ := minisign.GenerateKey(nil)
	backend, _ := age.GenerateX25519Identity()
	var s Sealed
	s.Keys, _ = envelope.Seal([]byte("key_id,tag_id,status,access\nb1-1,T1,programmed,"+someKey+"\n"), backend.Recipient())
	s.Manifest, s.Signature, _ = envelope.Sign(signer, ExportManifest{
		Format: "provisioner-export", Version: 2, After: "c", Nonce: "n", KeysSHA256: envelope.Digest(s.Keys), Profile: &Profile{Name: "door"},
	}, "")
	if _, e, err := s.OpenExport(public, ExportRequest{Cursor: "c", Nonce: "n", Profile: "door"}, backend); err != nil || e.Rows[0].Keys[0].Reveal() != someKey {
		t.Errorf("got %+v, %v", e, err)
	}
	for _, other := range []ExportRequest{{"", "n", "door", false}, {"c", "", "door", false}, {"c", "n", "", false}, {"c", "n", "gate", false}, {"c", "n", "door", true}} {
		if _, _, err := s.OpenExport(public, other, backend); !errors.Is(err, ErrVerification) {
			t.Errorf("%+v: got %v", other, err)
		}
	}
}

func TestReadExport(t *testing.T) {
	const plain = "key_id,tag_id,status,key,certified_authentications\n"
	key, _ := perm.ParseKey(perm.Bits128, someKey)
	got, err := ReadExport(strings.NewReader(plain + "b1-1,T1,programmed," + someKey + ",588\r\nb1-2,T2,revoked,,\n"))
	want := Export{[]string{"key"}, []ExportRow{{"b1-1", "T1", false, []perm.Key{key}, 588, ""}, {KeyID: "b1-2", TagID: "T2", Revoked: true}}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for file, want := range map[string]string{
		"":                         "doesn't start with",
		"key_id,key,kcv\n":         "doesn't start with",
		plain + "b1-1,T1,revoked":  "row 1",
		plain + "b1-1,T1,lost,,\n": "neither",
		plain + "b1-1,T1,programmed," + someKey[1:] + ",588\n":         "32 digits",
		plain + "b1-1,T1,programmed," + someKey + "," + someKey + "\n": "not a number",
	} {
		if _, err := ReadExport(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), someKey[1:]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestASlotShowsItsMarks(t *testing.T) {
	for want, s := range map[string]Slot{"a": {Name: "a"}, "a:shared": {Name: "a", Shared: true}, "a:private": {Name: "a", Private: true}, "a:shared:private": {Name: "a", Shared: true, Private: true}} {
		if s.String() != want {
			t.Errorf("got %s, want %s", s, want)
		}
	}
}
