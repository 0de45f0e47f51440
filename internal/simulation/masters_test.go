package simulation

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/derive"
	"provisioner/perm"
	"provisioner/vault"
)

const masterName = "site"

// master is the admins' copy of the one master. It is brought in, so that the model can derive from it.
type master struct {
	// file is run again once it is approved, as a supplier's is.
	file delivery
	// exportedTo has the backends that have opened it.
	exportedTo []string
}

func newMaster() *master {
	m := &master{file: delivery{name: masterName, keys: make([]byte, 16)}}
	_, _ = rand.Read(m.file.keys) // never fails
	return m
}

func (m *master) key() perm.Key { return perm.NewKey([16]byte(m.file.keys)) }

func (m *master) isIn(text []byte) bool {
	raw := m.file.keys
	return bytes.Contains(text, raw) || bytes.Contains(bytes.ToLower(text), hex.AppendEncode(nil, raw)) ||
		bytes.Contains(text, base64.RawStdEncoding.AppendEncode(nil, raw))
}

// addMaster changes nothing if the vault has it.
func (w *world) addMaster() error {
	file := &w.master.file
	return w.carryOut(command{
		what: "master add --from its copy", guarded: true, delivery: file,
		request: client.Send(http.MethodPost, "/v1/masters", schema.MasterRequest{Name: masterName, Key: file.keys}),
		done: func(string) {
			file.stored = true
			w.admin.remember(advice.RepeatProfiles, "master", w.addMaster)
		},
	})
}

func derivedSlots(slots []batch.Slot) (names []string) {
	for _, s := range those(slots, func(s batch.Slot) bool { return s.Derive != "" }) {
		names = append(names, s.Name)
	}
	return names
}

func (w *world) derives(profile string) bool {
	return slices.ContainsFunc(w.admin.profiles, func(p batch.Profile) bool { return p.Name == profile && derivedSlots(p.Slots) != nil })
}

// newDerivedProfile has a derived slot beside one that is drawn, or derived too.
func (w *world) newDerivedProfile(drawn bool) batch.Profile {
	p := batch.Profile{Name: w.name("profile"), Slots: []batch.Slot{{Name: "own"}, {Name: "second", Derive: "an10922:" + masterName + ":{uid}3042F5"}}}
	if !drawn {
		p.Slots[0].Derive = "cmac:" + masterName + ":02{uid}"
	}
	return p
}

func (w *world) addSomeDerivedProfile() {
	w.admin.note(subject{}, w.switchTo(pick(w.dice, w.lines), w.newDerivedProfile(w.dice.percent(40))))
}

// exportMaster has the verifier ask for the master, mostly with a grant. A station asks too.
func (w *world) exportMaster() {
	if w.dice.percent(70) {
		w.ask(changing(w.verifier, "--master "+masterName, schema.GrantChange{Masters: &[]string{masterName}}))
	}
	for _, p := range []*party{w.verifier, pick(w.dice, w.lines).party} {
		c := w.dial(p, p.token)
		text, err := c.Master(w.ctx, p.receiver(), masterName)
		c.hangUp()
		switch {
		case w.tried(p.name+" exports the master", err) != nil:
		case p.role == vault.Station:
			w.fail("a station is sent the master", p.name)
		case !w.master.isIn(text):
			w.fail("a backend gets another key than the master", p.name)
		default:
			w.master.exportedTo = append(w.master.exportedTo, p.name)
			w.tally["masters exported"]++
		}
	}
}

// judgeDerivation fails unless a row that a station has opened has the right derived keys, and not the master.
func (w *world) judgeDerivation(t *tag, m batch.Manifest, keys batch.Row) {
	if slices.Contains(keys.Keys, w.master.key()) {
		w.fail("a station is sent the master", "as a key of "+keys.ID)
	} else if m.Profile == nil {
		return
	}
	for i, slot := range w.profileNamed(m.Profile.Name).Slots {
		if slot.Derive == "" {
			continue
		}
		rule, err := derive.Parse(slot.Derive)
		w.must(err)
		if uid, err := hex.DecodeString(t.id); err != nil || keys.Keys[i] != rule.Under(w.master.key())(uid) {
			w.fail("a derived key is wrong", fmt.Sprintf("slot %s of %s in %s", slot.Name, keys.ID, t.id))
		}
		w.tally["derived keys judged"]++
	}
}

// hadDerivedKeys lists who has a row's derived keys by another way: the master, or another row of its tag.
func (w *world) hadDerivedKeys(r *row) (had []disclosure) {
	slots := derivedSlots(r.batch.Slots())
	if slots == nil {
		return nil
	}
	for _, backend := range w.master.exportedTo {
		had = append(had, disclosure{backend, slots})
	}
	for _, other := range those(r.tag.rows, func(other *row) bool { return !other.batch.known.IsZero() }) {
		had = append(had, disclosure{other.batch.Station, slots})
	}
	return had
}
