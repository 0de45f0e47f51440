package predict

import (
	"fmt"
	"math/rand"
	"os"
	"slices"
	"testing"
	"time"
)

// row is a row of a delivery. An empty serial is none.
type row struct {
	serial string
	keys   []block
}

// source is a generator's outputs, as the keys that a script made of them.
type source struct {
	name  string
	cause Cause
	packing
	// rows is enough for every circumstance that is not beyond reach.
	rows   int
	beyond []string
}

func (s source) keys(t *testing.T) (keys []block) {
	t.Helper()
	if s.cause == dotNetRandom {
		outputs := dotNetOutputs(271828182, 16*200)[100:]
		for some := range slices.Chunk(outputs[:16*190], 16) {
			var key block
			for _, output := range some {
				key = key.push(output&0xFF, 8)
			}
			keys = append(keys, key)
		}
		return keys
	}
	data, err := os.ReadFile("testdata/streams/" + s.name + ".bin")
	if err != nil {
		t.Fatal(err)
	}
	for raw := range slices.Chunk(data, 16) {
		keys = append(keys, blockOf(raw))
	}
	return keys
}

// deliver makes rows of so many keys, and skips extra outputs before each row.
func (s source) deliver(t *testing.T, perRow, extra int) (rows []row) {
	t.Helper()
	keys := s.keys(t)
	units := stream{column: columnOf(t, keys), packing: s.packing}.units(0, len(keys)*s.perKey())
	for len(rows)*perRow < s.rows && len(units) >= extra+perRow*s.perKey() {
		r := row{serial: fmt.Sprint("SN", 9950+len(rows))}
		for units = units[extra:]; len(r.keys) < perRow; units = units[s.perKey():] {
			var key block
			for _, unit := range units[:s.perKey()] {
				key = key.push(unit, s.width)
			}
			r.keys = append(r.keys, key.in(s.order))
		}
		rows = append(rows, r)
	}
	return rows
}

func sortedByKey(rows []row) []row {
	return slices.SortedFunc(slices.Values(rows), func(a, b row) int { return compareBlocks(a.keys[0], b.keys[0]) })
}

func mixed(rows []row) []row {
	rand.New(rand.NewSource(1)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return rows
}

// thinned takes 3 rows in 100 out.
func thinned(rows []row) []row {
	chance := rand.New(rand.NewSource(2))
	return slices.DeleteFunc(rows, func(row) bool { return chance.Intn(100) < 3 })
}

func unnumbered(rows []row) []row {
	for i := range rows {
		rows[i].serial = ""
	}
	return rows
}

// runOfRows makes a run whose only column is all the keys, row by row.
func runOfRows(rows []row) *Run {
	var keys []block
	for _, r := range rows {
		keys = append(keys, r.keys...)
	}
	run, perRow := runOf(keys), len(rows[0].keys)
	// As a joined column it is spared the tests that guess seeds, which take longest.
	run.Derived, run.Columns[0].Joined, run.Columns[0].PerRow = false, true, perRow
	if rows[0].serial != "" {
		run.Public = func(i int) []string { return []string{"lot 7", rows[i/perRow].serial} }
	}
	return run
}

const (
	hiddenScrap = "scrap, without serials"
	serialDrawn = "a serial from the same generator"
	uidDrawn    = "a UID from the same generator"
	threeKeys   = "three keys a row, and a serial from the same generator"
	allAtOnce   = "a drawn value, scrap and sorting"
)

var circumstances = []struct {
	name          string
	perRow, extra int
	change        func([]row) []row
}{
	{"sorted by key", 1, 0, sortedByKey},
	{"shuffled, two keys a row", 2, 0, mixed},
	{"scrap", 1, 0, thinned},
	{hiddenScrap, 1, 0, func(rows []row) []row { return unnumbered(thinned(rows)) }},
	{serialDrawn, 1, 1, unnumbered},
	{uidDrawn, 1, 7, unnumbered},
	{threeKeys, 3, 1, unnumbered},
	{allAtOnce, 1, 1, func(rows []row) []row { return sortedByKey(thinned(rows)) }},
}

var (
	digitUnits, byteUnits = packing{4, asWritten}, packing{8, asWritten}
	wordUnits             = packing{32, asWritten}
)

var sources = []source{
	{"c-rand-byte", glibcRand, byteUnits, 20, nil},
	{"c-rand-hex", glibcRand, digitUnits, 20, nil},
	{"c-rand-mod255", glibcRand, byteUnits, 20, nil},
	{"c-rand-word32-le", glibcRand, packing{32, littleEndian32}, 30, []string{uidDrawn}},
	{"System.Random", dotNetRandom, byteUnits, 20, nil},
	{"go-intn-byte", goRand, byteUnits, 100, nil},
	{"go-uint64", goRand, packing{64, asWritten}, 400, []string{uidDrawn}},
	// Read has a test of its own for other calls, which don't cut its outputs at a key's end.
	{"go-read", goRand, byteUnits, 320, []string{serialDrawn, uidDrawn, threeKeys, allAtOnce}},
	{"node-floor-hex", mathRandom, digitUnits, 20, nil},
	{"node-floor-byte", mathRandom, byteUnits, 20, nil},
	{"node-floor-255", mathRandom, byteUnits, 100, []string{threeKeys}},
	{"node-floor-word32", mathRandom, wordUnits, 20, nil},
	{"node-low-byte", mathRandom, byteUnits, 20, nil},
	{"node-tostring-8", mathRandom, wordUnits, 20, nil},
	{"c-xorshift32-byte", xorshift, byteUnits, 20, nil},
	{"c-xorshift128-word32", xorshift, wordUnits, 20, nil},
	{"c-lcg64-byte-high", unknownLCG, byteUnits, 100, []string{serialDrawn, uidDrawn, threeKeys, allAtOnce}},
	{"python-getrandbits-128", mersenneTwister, packing{32, littleEndian128 ^ littleEndian32}, 300, []string{uidDrawn}},
	{"ruby-rand-word32", mersenneTwister, wordUnits, 300, []string{uidDrawn}},
	{"cpp-mt19937_64-word64", mersenneTwister, packing{64, asWritten}, 500, []string{hiddenScrap, serialDrawn, uidDrawn, allAtOnce}},
	{"cpp-mt19937-uniform-hex", mersenneTwister, digitUnits, 1100, []string{hiddenScrap, uidDrawn}},
	{"php-mt_rand-byte", mersenneTwister, byteUnits, 1900, []string{hiddenScrap, uidDrawn}},
}

func TestGeneratorsAreFoundInOrdinaryCircumstances(t *testing.T) {
	t.Parallel()
	for _, s := range sources {
		for _, c := range circumstances {
			if !slices.Contains(s.beyond, c.name) {
				expect(t, s.name+", "+c.name, causeOf(t, runOfRows(c.change(s.deliver(t, c.perRow, c.extra)))), s.cause)
			}
		}
	}
}

func TestOneKeyOfANamedLCGNeedsNoOrder(t *testing.T) {
	t.Parallel()
	s := source{name: "c-msvc-byte", packing: byteUnits, rows: 20}
	for _, c := range circumstances {
		r := runOfRows(c.change(s.deliver(t, c.perRow, c.extra)))
		expect(t, c.name, findLCG(r.column(t.Context(), 0)).cause, microsoftRand)
	}
}

func TestGoReadBetweenOtherCalls(t *testing.T) {
	t.Parallel()
	for _, calls := range []int{1, 2} {
		library := rand.New(rand.NewSource(918273645))
		keys := series(330, func(int, func() block) block {
			var key [16]byte
			for range calls {
				library.Int63()
			}
			library.Read(key[:])
			return blockOf(key[:])
		})
		expect(t, fmt.Sprint(calls, " calls"), findLaggedWithHoles(columnOf(t, keys[3:])), goRand)
	}
}

func TestTheTwisterBetweenAVaryingNumberOfCalls(t *testing.T) {
	t.Parallel()
	keys := source{name: "ruby-rand-word32"}.keys(t)
	units := stream{column: columnOf(t, keys), packing: wordUnits}.units(0, 4*len(keys))
	scattered := series(300, func(_ int, random func() block) block {
		units = units[1+random().lo%3:]
		key := block{units[0]<<32 | units[1], units[2]<<32 | units[3]}
		units = units[4:]
		return key
	})
	expect(t, "shuffled too", findTwisterWithHoles(columnOf(t, shuffled(scattered))), mersenneTwister)

	// The first key, the 99th after it and the 156th match, but only they do.
	lone := append([]block{keys[0], keys[99], keys[156]}, sound(200)...)
	lone = slices.Insert(lone, 1, keys[0], keys[0], keys[0], keys[0])
	expect(t, "the same match five times", findTwisterWithHoles(columnOf(t, lone)), none)
}

func TestFewKeysGiveTheState(t *testing.T) {
	t.Parallel()
	for _, s := range sources {
		if s.cause != mathRandom && s.cause != xorshift || s.name == "node-floor-255" {
			continue
		}
		// Skipping outputs puts the keys at every place in a batch.
		units := stream{column: columnOf(t, s.keys(t)), packing: s.packing}.units(0, 200)
		for skip := range v8Batch {
			keys := make([]block, 2)
			for i, unit := range units[skip:][:2*s.perKey()] {
				keys[i/s.perKey()] = keys[i/s.perKey()].push(unit, s.width)
			}
			expect(t, fmt.Sprint(s.name, " after ", skip), findState(columnOf(t, keys)), s.cause)
			if keys[1].lo ^= 1; skip == 0 {
				expect(t, s.name+", with a wrong last bit", findState(columnOf(t, keys)), none)
			}
		}
	}
	for name, n := range map[string]int{"node-uuid-template": 2, "node-tostring-all": 12} {
		expect(t, name, findState(columnOf(t, recorded(t, name)[:n])), mathRandom)
	}
	stray := source{name: "c-xorshift32-byte"}.keys(t)[:1]
	expect(t, "one key among sound ones", findState(columnOf(t, append(stray, sound(3)...))), none)
}

func TestFieldsThatGiveAnOrder(t *testing.T) {
	t.Parallel()
	const n = 300
	noise, start := sound(n), time.Date(2025, 1, 31, 23, 50, 0, 0, time.UTC)
	when := func(i int) time.Time { return start.Add(time.Duration(600*i+int(noise[i].lo%500)) * time.Second) }
	for name, c := range map[string]struct {
		field  func(i int) string
		orders bool
	}{
		"a serial that grows longer": {func(i int) string { return fmt.Sprint("N-", i) }, true},
		"steps of 1,000":             {func(i int) string { return fmt.Sprint(1000 * i) }, true},
		"an ICCID":                   {func(i int) string { return fmt.Sprintf("8944500102%09d%d", i, noise[i].lo%10) }, true},
		"a UID that counts":          {func(i int) string { return fmt.Sprintf("04:A1:B2:C3:D4:%02X:%02x", i/256, i%256) }, true},
		"its low byte first":         {func(i int) string { return fmt.Sprintf("%02X%02XC3D4E5F680", i%256, i/256) }, true},
		"a date":                     {func(i int) string { return when(i).Format(time.RFC3339) }, true},
		"a German date":              {func(i int) string { return when(i).Format("02.01.2006 15:04:05") }, true},
		"milliseconds":               {func(i int) string { return fmt.Sprint(when(i).UnixMilli()) }, true},
		"a random UID":               {func(i int) string { return fmt.Sprintf("04%012X", noise[i].lo>>16) }, false},
		"a random serial":            {func(i int) string { return fmt.Sprintf("%08d", noise[i].lo%1e8) }, false},
		"a tray":                     {func(i int) string { return fmt.Sprint(i % 50) }, false},
	} {
		rows := make([]row, n)
		for i := range rows {
			rows[i] = row{c.field(i), []block{{lo: uint64(i)}}}
		}
		found := runOfRows(mixed(rows)).column(t.Context(), 0).sequences()
		if len(found) > 1 != c.orders || c.orders && !found[1].isSortedByKey() {
			t.Errorf("%s: %d orders", name, len(found))
		}
	}
}

// The prices are what keeps the false-alarm bound, and no sound file would show their loss.
func TestProofsPayTheirPrices(t *testing.T) {
	t.Parallel()
	rows := make([]row, 1024)
	for i, key := range sound(len(rows)) {
		rows[i] = row{fmt.Sprint(i + i/100), []block{key}}
	}
	found := runOfRows(sortedByKey(rows)).column(t.Context(), 0).sequences()
	if len(found) != 1 {
		t.Fatalf("a sorted file is tested in %d orders", len(found))
	}
	if stretch := found[0].longestStretch(); stretch.len() != 100 || stretch.price() != 10+vettingPrice {
		t.Errorf("a stretch of %d keys has the price %v", stretch.len(), stretch.price())
	}
	l := layout{stream: stream{column: found[0], packing: byteUnits}}
	if got := l.netEvidence(1000, 10, 16*48); got != 1000-131-50-layoutPrice {
		t.Errorf("10 keys in 50 slots leave %v of 1,000 bits", got)
	}
	if got := l.netEvidence(1e6, 10, 16*maxSpan); got >= proof {
		t.Errorf("too long a span leaves %v bits", got)
	}
	weak := check{taps: recurrence{{0, 1}}, weigh: func([maxTaps]uint64) (float64, bool) { return 13.0 / 16, true }}
	if l.proves(0, weak) {
		t.Error("less evidence than the price made a proof")
	}
	two := source{name: "node-floor-byte"}.keys(t)[:2]
	c := columnOf(t, two)
	c.among = 1 << 25
	expect(t, "two keys among very many", findState(c), none)
}
