package simulation

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"filippo.io/age"

	"provisioner/internal/storage/mishap"
	"provisioner/internal/testing/testbed"
	"provisioner/vault"
)

// world is one factory, with all that is true of it.
type world struct {
	t   *testing.T
	ctx context.Context
	setting
	root  string
	dice  dice // the present step's
	names map[string]int

	// mu guards all that a station's goroutines and the network reach while a step runs.
	mu      sync.Mutex
	story   story
	tally   tally
	failure *failure

	database *database // nil with bbolt
	replicas []*replica
	mounts   []*mount
	disks    disks
	network  network
	copies   copies
	past     past
	// watched is when [world.watch] last looked at the vault.
	watched time.Time
	// mayHaveLost is set once anything has gone back in time.
	mayHaveLost bool

	admin   admin
	parties []*party
	lines   []*line
	reader  reader
	// verifier is a backend with one slot.
	verifier *party
	goods    goods
	master   *master
}

// failure is a broken promise. Shrinking keeps its kind.
type failure struct{ kind, detail string }

type story []string

func (s story) String() string { return strings.Join(s, "\n") }

func newWorld(t *testing.T, s setting, pg *cluster) *world {
	root, err := os.MkdirTemp("/dev/shm", "simulation")
	if err != nil {
		root = t.TempDir()
	}
	w := &world{t: t, ctx: t.Context(), setting: s, root: root, dice: newDice(0), names: map[string]int{}, tally: tally{}, goods: newGoods(), master: newMaster()}
	w.replicas = []*replica{{name: "A", dir: w.newFolder("data")}}
	if pg != nil {
		w.database = pg.connect(w)
		w.replicas = append(w.replicas, &replica{name: "B", dir: w.newFolder("data")})
	}
	mishap.Set(w.disks.write)
	w.rebootLines()
	w.setUp()
	w.story, w.tally = story{fmt.Sprintf("%+v", s)}, tally{}
	return w
}

// setUp does what the manual's first pages say.
func (w *world) setUp() {
	id := w.newIdentity()
	w.admin.identities = []age.Identity{id}
	w.admin.presented = w.admin.identities
	w.must(vault.Create(w.ctx, w.location(w.replicas[0]), vault.Holders{Identities: w.admin.identities, Recipient: id.Recipient()}))
	w.must(w.startAll())
	w.admin.local = true
	for _, name := range []string{"alice", "bob", "carol", "dave"} {
		w.admin.people = append(w.admin.people, w.newParty(name, vault.Admin))
	}
	w.reader = newReader(w.newParty("readers", vault.Backend))
	w.verifier = w.newParty("verifier", vault.Backend)
	w.newLine(withJournal)
	w.newLine(withPull)
	if w.OfflineLine {
		w.newLine(withJournal).offline = true
	}
	for _, p := range w.parties {
		w.must(w.carryOut(w.adding(p)))
	}
	if w.SharedProfile {
		w.must(w.switchToNewProfile(pick(newDice(uint64(w.Stock)), w.lines), true))
	}
	if w.Supplier {
		w.must(w.carryOut(w.importing(w.newDelivery())))
		pick(newDice(uint64(w.Stock)+1), w.lines).kind.Source = supplier
	}
	if w.NamedTags {
		w.everyLineNames(w.Stock > 2)
	}
	if w.Archive {
		w.must(w.carryOut(w.settingArchive(w.newMount().archive)))
	}
	if w.Approvals {
		w.must(w.carryOut(w.requiring(2)))
	}
	w.tick()
	w.must(w.takeBackup())
	w.tick()
}

func (w *world) close() {
	w.stopAll()
	mishap.Set(nil)
	if w.database != nil {
		w.database.close()
	}
	w.must(os.RemoveAll(w.root))
}

func (w *world) take(s step) {
	w.dice = newDice(s.seed)
	w.admin.sitDown(w)
	w.network.preferred = pick(w.dice, w.replicas)
	w.feedStandby()
	before := len(w.story)
	s.do(w)
	if len(w.story) > before {
		w.tally["steps"]++
		w.tick()
	}
	w.endCommands()
}

// tick lets a second pass, since the vault's times are whole seconds.
func (w *world) tick() {
	w.endCommands()
	time.Sleep(time.Second)
	synctest.Wait()
	w.buryKilled()
	if r := w.server(); r != nil {
		w.watch(r.server)
	}
}

// must is for the simulation's own errors, and not the product's.
func (w *world) must(err error) {
	w.t.Helper()
	testbed.Must(w.t, err)
}

// name returns the next name of a series, such as tag-7.
func (w *world) name(series string) string {
	w.names[series]++
	return fmt.Sprintf("%s-%d", series, w.names[series])
}

func (w *world) newFolder(series string) string { return filepath.Join(w.root, w.name(series)) }

func (w *world) newIdentity() *age.X25519Identity {
	id, err := age.GenerateX25519Identity()
	w.must(err)
	return id
}

func (w *world) tell(text string) {
	text = strings.ReplaceAll(strings.ReplaceAll(text, w.root+"/", ""), "\n", "; ")
	w.story = append(w.story, time.Now().UTC().Format("04:05 ")+strings.Repeat("  ", w.admin.depth)+text)
}

// tried tells what was done and how it ended, and passes the error on.
func (w *world) tried(what string, err error) error {
	if err != nil {
		what += " => " + err.Error()
	}
	w.tell(what)
	return err
}

func (w *world) fault(kind, text string) {
	w.tally[faultCount]++
	w.tally["fault: "+kind]++
	w.tell("FAULT " + text)
}

func (w *world) fail(kind, detail string) {
	if w.failure == nil {
		w.failure = &failure{kind, detail}
	}
}

// particulars matches the words of a message that differ from run to run.
var particulars = regexp.MustCompile(`\S*[0-9/]\S*|\bb[a-z]{16}\b`)

// gist returns what the errors of one kind have in common.
func gist(err error) string {
	text, _, _ := strings.Cut(particulars.ReplaceAllString(err.Error(), "_"), "\n")
	return text[:min(len(text), 160)]
}

// earliest takes the zero time for none.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
