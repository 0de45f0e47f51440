package vault

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"filippo.io/age"
)

// The simulation drives a real vault and a plain model of it with the same random
// operations, injects faults, and checks the vault's promises after every step.
//
//	simulation_model_test.go       what the database should hold, and what people were told
//	simulation_operations_test.go  what stations, backends and suppliers do
//	simulation_crowd_test.go       the same, in one shared commit
//	simulation_profiles_test.go    profiles, imported tags, exports and histories
//	simulation_access_test.go      callers and their tokens
//	simulation_admin_test.go       backups, and what the admin does after a restore or a hold
//	simulation_faults_test.go      what goes wrong
//	simulation_archive_test.go     the same disasters, for a vault with an archive
//	simulation_stores_test.go      how each store is copied and put back
//	simulation_checks_test.go      the promises

var (
	simFaults = flag.Int("faults", 450, "how many faults the simulation injects, a third on each of bbolt, bbolt with an archive, and PostgreSQL")
	simSeed   = flag.Uint64("seed", 1, "the seed of the simulation's first history")
)

// simHistoryFaults is the length of one history. Each has a new vault and the next
// seed, so that a failure late in a long run replays in seconds.
const simHistoryFaults = 100

func TestSimulation(t *testing.T) {
	t.Parallel()
	faults := (*simFaults + 2) / 3
	if testing.Short() {
		faults = min(faults, 60)
	}
	for name, start := range map[string]func(*testing.T) simStore{"bbolt": simStartBolt, "archive": simStartArchived, "postgres": simStartPostgres} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store, tally := start(t), map[string]int{}
			for done, seed := 0, *simSeed; done < faults && !t.Failed(); done, seed = done+simHistoryFaults, seed+1 {
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					s := &simulation{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0)), store: store, tally: tally}
					s.run(min(simHistoryFaults, faults-done))
				})
			}
			t.Log(tally)
		})
	}
}

// simulation is one history of one vault.
type simulation struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand
	steps  int
	faults int
	trace  []string
	tally  map[string]int // how often each fault and each outcome came

	store    simStore
	archive  string // its folder, if the vault has one
	places   []Location
	replicas []*Vault
	operator age.Identity
	receiver *age.X25519Identity // of every station and backend

	model simModel
	world simWorld

	injection   simInjection
	unconfirmed *simUnconfirmed
	backups     []simBackup
	copies      []simCopy
	// retry is the operation that a fault has just cut short.
	retry func()
	// adminDelay is the number of steps until the admin's next move.
	adminDelay int
}

func (s *simulation) run(faults int) {
	defer s.closeAll()
	s.setUp()
	for s.faults < faults {
		s.step()
		s.checkPromises()
	}
	s.checkThoroughly()
}

func (s *simulation) setUp() {
	h := holders()
	s.operator, s.model, s.world = h.Identities[0], simNewModel(), simNewWorld()
	s.receiver, _ = age.GenerateX25519Identity()
	s.places = s.store.newPlaces(s.t)
	s.must(Create(s.t.Context(), s.places[0], h))
	s.openAll()
	if s.store == (simArchived{}) {
		s.archive = s.t.TempDir()
		s.must(s.replicas[0].SetArchive(s.t.Context(), Local(), s.archive))
	}
	s.addProfiles()
	for _, name := range simStations {
		s.addCaller(name, Station)
	}
	for _, name := range simBackends {
		s.addCaller(name, Backend)
	}
	s.backUp()()
}

func (s *simulation) step() {
	s.steps++
	s.adminDelay--
	if disaster := s.pickDisaster(); disaster != nil {
		disaster()
		return
	}
	var operation func()
	switch {
	case s.retry != nil && s.oneIn(2):
		operation = s.retry
	case s.model.gap && s.adminDelay <= 0:
		operation, s.adminDelay = s.administer, s.random.IntN(8)
	default:
		operation = simWeighted(s, simOperations)(s)
	}
	s.injection, s.retry = simInjection{fault: simWeighted(s, simWriteFaults)}, nil
	operation()
	if s.injection.struck {
		s.retry = operation
	}
	s.injection = simInjection{}
}

// simCall is one call of the vault that changes it.
type simCall struct {
	what string
	// refusal is the error that the model expects, or nil.
	refusal error
	call    func(*Vault) error
	// apply changes the model. It runs if the commit was made, answered or not.
	apply func()
}

// attempt makes a call on any replica, and reports whether it was acknowledged.
func (s *simulation) attempt(c simCall) bool {
	replica, fault := s.random.IntN(len(s.replicas)), s.injection.fault
	s.injection.committed = false
	err := c.call(s.replicas[replica])
	s.note("replica %d: %s: %v", replica, c.what, err)
	return s.judge(c, err, fault)
}

// judge compares a call's outcome with the model's. fault is the one that was due before it.
func (s *simulation) judge(c simCall, err error, fault simWriteFault) bool {
	if err != nil {
		s.checkNoSecret("an error", []byte(err.Error()))
	}

	want := c.refusal
	if s.injection.fault != fault { // it was used up
		want = ErrUnavailable
	}
	switch {
	case !errors.Is(err, want):
		s.fail("got %v, want %v", err, want)
	case s.injection.committed && c.refusal != nil:
		s.fail("a change was committed that should have been refused with %v", c.refusal)
	case err == nil && s.unconfirmed != nil:
		s.fail("the answer rests on a commit that can still be lost")
	}
	if c.apply != nil && (err == nil || s.injection.committed) {
		c.apply()
	}
	if err == nil {
		s.world.acknowledged++
		s.tally["acknowledged"]++
	} else if errors.Is(err, c.refusal) {
		s.tally["refused: "+c.refusal.Error()]++
	}
	return err == nil
}

func (s *simulation) open(replica int) {
	v, err := Open(s.t.Context(), s.places[replica], s.operator)
	s.must(err)
	// A step takes a minute, whatever the machine's speed, so that a seed replays.
	v.clock = func() time.Time { return time.Date(2030, 1, 1, 0, s.steps, 0, 0, time.UTC) }
	v.store, v.witness.Mark.Sync = simFaultyStore{v.store, s}, s.syncMark
	s.replicas[replica] = v
}

func (s *simulation) openAll() {
	s.replicas = make([]*Vault, len(s.places))
	for i := range s.replicas {
		s.open(i)
	}
}

func (s *simulation) closeAll() {
	for _, v := range s.replicas {
		if v != nil {
			s.must(v.Close())
		}
	}
	s.replicas = nil
}

func (s *simulation) note(format string, args ...any) {
	s.trace = append(s.trace, fmt.Sprintf("%5d  %.170s", s.steps, fmt.Sprintf(format, args...)))
}

func (s *simulation) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Fatalf("%s\nthe last steps:\n%s\nto replay: go test ./vault -run %s -seed %d -faults %d", fmt.Sprintf(format, args...),
		strings.Join(s.trace[max(0, len(s.trace)-30):], "\n"), s.t.Name(), s.seed, 3*simHistoryFaults)
}

func (s *simulation) must(err error) {
	s.t.Helper()
	if err != nil {
		s.fail("%v", err)
	}
}

func (s *simulation) oneIn(n int) bool { return s.random.IntN(n) == 0 }

func simPick[T any](s *simulation, from []T) T { return from[s.random.IntN(len(from))] }

type simChoice[T any] struct {
	weight int
	value  T
}

func simWeighted[T any](s *simulation, choices []simChoice[T]) T {
	total := 0
	for _, c := range choices {
		total += c.weight
	}
	i := 0
	for n := s.random.IntN(total); n >= choices[i].weight; i++ {
		n -= choices[i].weight
	}
	return choices[i].value
}
