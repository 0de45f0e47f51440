package vault

import (
	"cmp"
	"maps"
	"slices"

	"provisioner/batch"
	"provisioner/perm"
)

// simModel is what the database should hold. When the database goes back in time,
// so does the model.
type simModel struct {
	keys    map[perm.Key]simKey
	arrived []perm.Key // in the order in which pools give them out
	shared  perm.Key   // of the profile fob
	blocked map[perm.Key]bool
	batches []simBatch
	callers map[string]simAccess
	// suppliers has those who have delivered, if only keys that were rejected.
	suppliers map[string]bool
	// held and gap say that Recover and Reconcile are due.
	held, gap bool
	// lastEntry is the last entry of the audit log that was checked.
	lastEntry AuditEntry
}

type simKeyState int

const (
	simAvailable simKeyState = iota + 1
	simIssued
	simProgrammed
	simSpoiled
	simRevoked
	simRetired
	simInUse
)

type simKey struct {
	state   simKeyState
	source  string
	id      string  // once it is issued
	outcome Outcome // once it is reported, even if it is revoked
}

type simBatch struct {
	id, station string
	request     Request
	keys        []perm.Key // the rows' own keys, row after row
	imported    *Delivery  // in place of keys, for a tag that came with its keys
	allRevoked  bool
}

type simAccess struct {
	token   string // empty if the answer that had it was lost
	revoked bool
}

func simNewModel() simModel {
	return simModel{keys: map[perm.Key]simKey{}, blocked: map[perm.Key]bool{}, callers: map[string]simAccess{}, suppliers: map[string]bool{}}
}

func (m *simModel) clone() simModel {
	c := *m
	c.keys, c.blocked, c.callers = maps.Clone(m.keys), maps.Clone(m.blocked), maps.Clone(m.callers)
	c.arrived, c.batches, c.suppliers = slices.Clone(m.arrived), slices.Clone(m.batches), maps.Clone(m.suppliers)
	return c
}

func (m *simModel) has(k perm.Key) bool { return m.keys[k].state != 0 }

func (m *simModel) add(k perm.Key, source string, state simKeyState) {
	m.keys[k], m.arrived = simKey{state: state, source: source}, append(m.arrived, k)
}

func (m *simModel) move(to simKeyState, keys ...perm.Key) {
	for _, k := range keys {
		record := m.keys[k]
		record.state = to
		m.keys[k] = record
	}
}

func (m *simModel) where(wanted func(simKey) bool) []perm.Key {
	return slices.DeleteFunc(slices.Clone(m.arrived), func(k perm.Key) bool { return !wanted(m.keys[k]) })
}

func (m *simModel) pool(source string) []perm.Key {
	return m.where(func(k simKey) bool { return k.state == simAvailable && k.source == source })
}

// row returns the own keys of the row with an id.
func (m *simModel) row(id string) []perm.Key {
	return m.where(func(k simKey) bool { return id != "" && k.id == id })
}

// unrevoked counts what a revocation of keys changes: a row counts once.
func (m *simModel) unrevoked(keys []perm.Key) int {
	rows := map[string]bool{}
	for _, k := range keys {
		if record := m.keys[k]; record.state != simRevoked {
			rows[cmp.Or(record.id, k.Reveal())] = true
		}
	}
	return len(rows)
}

func (m *simModel) counts(keys []perm.Key) KeyCounts {
	n := map[simKeyState]int{}
	for _, k := range keys {
		n[m.keys[k].state]++
	}
	return KeyCounts{
		Available: n[simAvailable], Issued: n[simIssued], Programmed: n[simProgrammed], Spoiled: n[simSpoiled],
		Revoked: n[simRevoked], Retired: n[simRetired], InUse: n[simInUse],
	}
}

// findBatch returns nil if no batch is wanted.
func (m *simModel) findBatch(wanted func(simBatch) bool) *simBatch {
	if i := slices.IndexFunc(m.batches, wanted); i >= 0 {
		return &m.batches[i]
	}
	return nil
}

func (m *simModel) batch(id string) *simBatch {
	return m.findBatch(func(b simBatch) bool { return b.id == id })
}

func (m *simModel) issue(id, station string, r Request) simBatch {
	b := simBatch{id: id, station: station, request: r, keys: m.pool(r.Source)[:r.Count*simWidth(r.Profile)]}
	for i, k := range b.keys {
		m.keys[k] = simKey{state: simIssued, source: r.Source, id: batch.KeyID(id, i/simWidth(r.Profile)+1)}
	}
	m.batches = append(m.batches, b)
	return b
}

func (m *simModel) report(k perm.Key, outcome Outcome) {
	record := m.keys[k]
	record.outcome = outcome
	if record.state == simIssued {
		record.state = map[Outcome]simKeyState{Programmed: simProgrammed, Spoiled: simSpoiled}[outcome]
	}
	m.keys[k] = record
}

// withdraw takes a key that has turned out bad out of its pool, or names it if
// it was issued.
func (m *simModel) withdraw(index int, k perm.Key, to simKeyState) (withdrawn int, issued []IssuedKey) {
	switch record := m.keys[k]; {
	case record.state == simAvailable:
		m.move(to, k)
		return 1, nil
	case record.id != "":
		return 0, []IssuedKey{{Index: index, KeyID: record.id}}
	}
	return 0, nil
}

func (m *simModel) deliver(d Delivery, weak map[perm.Key]bool) (outcome Imported) {
	m.suppliers[d.Source] = true
	for i, k := range d.Keys {
		faulty, withdrawn, issued := weak[k] || m.blocked[k], 0, []IssuedKey(nil)
		switch {
		case !m.has(k) && d.InUse:
			m.add(k, d.Source, simInUse)
			outcome.Stored++
		case !m.has(k) && !faulty:
			m.add(k, d.Source, simAvailable)
			outcome.Stored++
		case d.InUse && !faulty:
			withdrawn, _ = m.withdraw(i, k, simInUse)
		case d.InUse:
			withdrawn, issued = m.withdraw(i, k, simInUse)
		case faulty || m.keys[k].source != d.Source:
			withdrawn, issued = m.withdraw(i, k, simRevoked)
		}
		outcome.Withdrawn, outcome.Issued = outcome.Withdrawn+withdrawn, append(outcome.Issued, issued...)
	}
	return outcome
}

func (m *simModel) block(keys []perm.Key) (outcome Blocked) {
	for i, k := range keys {
		if !m.blocked[k] {
			outcome.Added++
		}
		m.blocked[k] = true
		withdrawn, issued := m.withdraw(i, k, simRevoked)
		outcome.Withdrawn, outcome.Issued = outcome.Withdrawn+withdrawn, append(outcome.Issued, issued...)
	}
	return outcome
}

// StartAfresh only freezes suppliers' keys, unless commits are known to be lost.
func (m *simModel) startAfresh(lost bool) (retired int) {
	keys := m.where(func(k simKey) bool { return k.state == simAvailable && (lost || k.source == Generated) })
	m.move(simRetired, keys...)
	m.held, m.gap = false, true
	return len(keys)
}

// The refusals that the vault should give. Each is nil if there is none.

func (m *simModel) ifHeld() error { return simIf(m.held, ErrHeld) }

func (m *simModel) ifWithheld() error {
	if m.held {
		return ErrHeld
	}
	return simIf(m.gap, ErrWithheld)
}

func (m *simModel) ifRevoked(t simToken) error {
	return simIf(m.callers[t.Name] != simAccess{token: t.text}, ErrUnauthenticated)
}

func simIf(condition bool, err error) error {
	if condition {
		return err
	}
	return nil
}

// simWorld is what has happened outside the database, and so never goes back.
// The promises are checked against this, and not against the model.
type simWorld struct {
	acknowledged int // the number of changes

	tokens   map[string][]simToken // by caller
	requests []simRequest
	files    []Delivery
	tags     []Delivery
	supplied []perm.Key        // all the keys in files
	weak     map[perm.Key]bool // those of them that fail the policy
	secrets  map[[16]byte]bool // see [simWorld.keepSecret]

	// received has the batch in which a station got each key. mayBeIssued also
	// has the keys of batches whose answer was lost.
	received    map[perm.Key]string
	mayBeIssued map[perm.Key]bool

	// What the vault has acknowledged to the admin.
	revoked    map[perm.Key]bool // or withdrawn, or in use
	blocked    []perm.Key
	deadTokens map[string]bool
}

type simToken struct {
	Caller
	text string
}

type simRequest struct {
	station string
	Request
}

func simNewWorld() simWorld {
	return simWorld{
		tokens: map[string][]simToken{}, weak: map[perm.Key]bool{}, secrets: map[[16]byte]bool{},
		received: map[perm.Key]string{}, mayBeIssued: map[perm.Key]bool{}, revoked: map[perm.Key]bool{}, deadTokens: map[string]bool{},
	}
}
