package simulation

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/files/rawkeys"
	"provisioner/internal/keypool"
	"provisioner/internal/testing/testbed"
	"provisioner/perm"
	"provisioner/vault"
	"provisioner/vetting"
)

const supplier = "acme"

// quickPolicy leaves out the checks that take long.
func quickPolicy() vetting.Policy {
	p := testbed.QuickPolicy()
	p.Name, p.Pattern, p.Text, p.Related, p.Predictable, p.Derived = "quick", false, false, false, false, false
	return p
}

func quickRules() schema.PolicyChoice {
	return schema.PolicyChoice{Rules: schema.RulesOf(quickPolicy())}
}

// generate keeps the random bytes, by which its keys are told from a refill's.
func (w *world) generate() {
	var drawn bytes.Buffer
	w.admin.note(subject{}, w.withData("generate", func(p *process) error {
		filler := keypool.Filler{Vault: p.vault, By: vault.Local(), Policy: quickPolicy(), Random: io.TeeReader(rand.Reader, &drawn)}
		return filler.Generate(w.ctx, poolTarget, func(keypool.Progress) {})
	}))
	w.goods.generated = append(w.goods.generated, drawn.Bytes()...)
}

// delivery is a supplier's file.
type delivery struct {
	name string
	keys []byte
	// stored means that the vault may have it.
	stored bool
}

func (w *world) newDelivery() *delivery {
	d := &delivery{name: w.name("delivery"), keys: make([]byte, 16*24)}
	_, _ = rand.Read(d.keys) // never fails
	w.admin.deliveries = append(w.admin.deliveries, d)
	return d
}

func (w *world) importing(d *delivery) command {
	remember := func() {
		w.admin.remember(advice.RepeatImports, d.name, func() error { return w.carryOut(w.recordingInUse(d.name, d.keys)) })
	}
	return command{
		what: "import " + d.name, streams: true, guarded: true, delivery: d,
		request: client.Send(http.MethodPost, "/v1/imports", schema.ImportRequest{Source: supplier, Keys: d.keys, PolicyChoice: quickRules()}),
		tried:   remember,
		done:    func(string) { d.stored = true },
	}
}

func (w *world) recordingInUse(name string, keys []byte) command {
	c := command{what: "import --in-use " + name, streams: true,
		request: client.Send(http.MethodPost, "/v1/imports", schema.ImportRequest{Source: supplier, Keys: keys, InUse: true, PolicyChoice: quickRules()})}
	c.done = func(string) { w.admin.remember(advice.RepeatImports, name, func() error { return w.carryOut(c) }) }
	return c
}

// importSomeDelivery sometimes takes a file that was imported before.
func (w *world) importSomeDelivery() {
	d := pick(w.dice, w.admin.deliveries)
	if w.dice.percent(60) || d == nil {
		d = w.newDelivery()
	}
	w.ask(w.importing(d))
}

// blockSomeKey blocks a supplier's keys, or the last key of some tag, which may be shared.
func (w *world) blockSomeKey() {
	var raw []byte
	name := w.name("blocklist")
	d, r := pick(w.dice, w.admin.deliveries), pick(w.dice, those(w.goods.written, func(r *row) bool { return len(r.Keys) > 1 }))
	switch {
	case r != nil && (d == nil || w.dice.percent(60)):
		key := r.Keys[len(r.Keys)-1].RevealBytes()
		raw, name = key[:], name+"-of-"+r.batch.profile()
	case d != nil:
		raw, name = d.keys[len(d.keys)/3:], name+"-of-"+d.name
	default:
		return
	}
	c := command{what: "blocklist add " + name, request: client.Send(http.MethodPost, "/v1/blocklists", schema.BlockRequest{Name: name, Keys: raw})}
	c.done = func(string) {
		keys, _ := rawkeys.Parse(raw)
		if w.admin.blocked == nil {
			w.admin.blocked = map[perm.Key]time.Time{}
		}
		for _, key := range keys {
			w.admin.blocked[key] = earliest(w.admin.blocked[key], time.Now())
		}
		w.admin.remember(advice.RepeatBlocklists, name, func() error { return w.carryOut(c) })
	}
	w.ask(c)
}

// revocation is one attempt to revoke keys.
type revocation struct {
	vault.Revocation
	at           time.Time
	acknowledged bool
}

func (v *revocation) covers(r *row) bool {
	return v.Key == r.ID || v.Batch == r.batch.ID || v.Station == r.batch.Station && !r.batch.Created.After(v.at)
}

func (w *world) revokeSomeKeys() {
	r := pick(w.dice, w.goods.written)
	if r == nil {
		return
	}
	if len(r.tag.rows) == 1 && len(r.ids) == 1 && w.dice.percent(25) {
		// It is repeated by the key's id, which the log gives: the tag may have new keys by then.
		c := w.revoking(vault.Revocation{Key: r.ID})
		c.what, c.request = "revoke --tag "+r.ids[0], client.Send(http.MethodPost, "/v1/revocations", vault.Revocation{Tag: r.ids[0]})
		w.ask(c)
		return
	}
	w.ask(w.revoking(pick(w.dice, []vault.Revocation{
		{Key: r.ID}, {Key: r.ID}, {Batch: r.batch.ID}, {Batch: r.batch.ID}, {Station: r.batch.Station}, {Pool: r.batch.Source},
	})))
}

func (w *world) revoking(what vault.Revocation) command {
	var attempt *revocation
	c := command{what: "revoke " + what.Key + what.Batch + what.Station + what.Pool, request: client.Send(http.MethodPost, "/v1/revocations", what)}
	c.tried = func() {
		attempt = &revocation{Revocation: what, at: time.Now()}
		w.admin.revocations = append(w.admin.revocations, attempt)
	}
	c.done = func(string) {
		attempt.acknowledged = true
		w.admin.remember(advice.RepeatRevocations, c.what, func() error { return unlessUnknown(w.carryOut(c)) })
		w.tick() // so that a later batch has a later time
	}
	return c
}

// unlessUnknown drops a refusal to change what the vault doesn't know, if it names no
// way on. The admin can only go on with the list, and the reader shows any harm.
func unlessUnknown(err error) error {
	if (isNotFound(err) || codeOf(err) == "invalid" || codeOf(err) == schema.CodeConflict || codeOf(err) == "revoked") && advice.Of(err) == nil {
		return nil
	}
	return err
}

func (w *world) correctSomeTag() {
	r := pick(w.dice, those(w.goods.written, func(r *row) bool { return r.outcome == vault.Programmed && r.tag.profile == "" }))
	if r == nil {
		return
	}
	id := w.name("corrected")
	c := command{
		what:    fmt.Sprintf("correct %s to %s", r.ID, id),
		request: client.Send(http.MethodPost, "/v1/corrections", schema.Corrections{Corrections: []schema.Correction{{KeyID: r.ID, TagID: id}}}),
		tried:   func() { r.ids = append(r.ids, id) },
	}
	c.done = func(string) {
		r.ids = []string{id}
		w.admin.remember(advice.RepeatCorrections, r.ID, func() error { return w.repeatCorrection(c) })
	}
	w.ask(c)
}

// repeatCorrection leaves a key out whose receipt doesn't come back, as the refusal says.
func (w *world) repeatCorrection(c command) error {
	needsReceipt := func(err error) bool { return slices.Contains(advice.Of(err), advice.HandBack) }
	if err := w.carryOut(c); !needsReceipt(err) {
		return unlessUnknown(err)
	} else if err := w.follow(advice.HandBack, subject{}); err != nil {
		return err
	} else if w.admin.reconciling && w.isPostponed(advice.HandBack) {
		return errLater
	} else if err := w.carryOut(c); !needsReceipt(err) {
		return unlessUnknown(err)
	}
	return nil
}

func (w *world) addSomeProfile() {
	w.admin.note(subject{}, w.switchToNewProfile(pick(w.dice, w.lines), w.dice.percent(60)))
}

func (w *world) switchToNewProfile(l *line, shared bool) error {
	return w.switchTo(l, batch.Profile{Name: w.name("profile"), Slots: []batch.Slot{{Name: "own"}, {Name: "second", Shared: shared}}})
}

func (w *world) switchTo(l *line, p batch.Profile) error {
	if err := w.addProfile(p); err != nil {
		return err
	} else if derivedSlots(p.Slots) != nil {
		l.kind.Source = ""
	}
	w.admin.profiles, l.kind.Profile = append(w.admin.profiles, p), p.Name
	if err := w.setProfiles(l.party, []string{p.Name}, nil); err != nil {
		return err
	} else if err := w.setProfiles(w.verifier, []string{p.Name}, nil); err != nil {
		return err
	}
	return w.setProfiles(w.reader.party, []string{p.Name}, nil)
}

func isShared(p batch.Profile) bool { return p.Slots[1].Shared }

func (w *world) profileNamed(name string) batch.Profile {
	return w.admin.profiles[slices.IndexFunc(w.admin.profiles, func(p batch.Profile) bool { return p.Name == name })]
}

func (w *world) addProfile(p batch.Profile) error {
	if derivedSlots(p.Slots) != nil {
		if err := w.addMaster(); err != nil {
			return err
		}
	}
	c := command{what: fmt.Sprintf("profile add %s (shared key: %t)", p.Name, isShared(p)),
		request: client.Send(http.MethodPost, "/v1/profiles", schema.ProfileRequest{Profile: p, PolicyChoice: quickRules()})}
	if !isShared(p) {
		c.done = func(string) { w.admin.remember(advice.RepeatProfiles, p.Name, func() error { return w.addProfile(p) }) }
	}
	return w.carryOut(c)
}
