package predict

import (
	"context"
	"crypto/md5"
	"fmt"
	"math/rand"
	"slices"
	"strings"
	"testing"
	"time"
)

// Each recording has about the fewest keys that find its generator, and is from
// the middle of a stream with an unknown seed.
var recordings = map[Cause]string{
	ansiRand:        "c-ansi-byte c-ansi-hex",
	microsoftRand:   "c-msvc-byte c-msvc-word16-le",
	parkMiller:      "c-arduino-byte c-arduino-mod255 cpp-minstd-uniform-byte",
	delphiRandom:    "c-delphi-hex",
	vbaRnd:          "c-vba-byte",
	javaRandom:      "java-nextbytes java-nextlong java-nextdouble-byte java-nextint-hex perl-rand-byte perl-rand-255 c-lrand48-byte",
	splitMix:        "java-splittable-nextlong",
	glibcRand:       "c-rand-byte c-rand-hex c-rand-mod255 c-rand-word32-le",
	dotNetRandom:    "csharp-clock-per-key csharp-nextbytes csharp-next-word32",
	goRand:          "go-intn-byte go-read go-uint64",
	mathRandom:      "node-floor-byte node-tostring-all node-uuid-template",
	xorshift:        "c-xorshift32-byte c-xorshift128-word32 php-xoshiro-getbytes",
	unknownLinear:   "c-xorshift128plus-byte",
	unknownLCG:      "c-lcg32-byte-high c-lcg64-byte-high c-lcg64-word64 c-lcg-prime-word32",
	unknownLagged:   "c-fib-sub-byte cpp-ranlux24_base-byte",
	mersenneTwister: "python-getrandbits-128 python-getrandbits-128-shuffled python-choices-hex python-random-255 php-mt_rand-byte php-mt_rand-word32 ruby-rand-word16 cpp-mt19937_64-word64",
}

func TestRecordedOutputsAreNamed(t *testing.T) {
	t.Parallel()
	for want, names := range recordings {
		for name := range strings.FieldsSeq(names) {
			keys := recorded(t, name)
			expect(t, name, causeOf(t, runOf(keys)), want)
			for _, need := range keysNeeded {
				if need.cause == want && need.keys < len(keys) {
					t.Errorf("%s has %d keys, and the summary says that %d are enough", name, len(keys), need.keys)
				}
			}
		}
	}
}

func TestOtherPackingsAndOrders(t *testing.T) {
	t.Parallel()
	for name, find := range map[string]func(*column) Cause{
		"java-nextbytes":         func(c *column) Cause { return findLCG(c).cause },
		"csharp-nextbytes":       findNamedLagged,
		"c-xorshift32-byte":      findXorshift,
		"python-getrandbits-128": findTwister,
		"go-intn-byte":           findNamedLagged,
	} {
		keys := recorded(t, name)
		want := find(columnOf(t, keys))
		for _, o := range []order{littleEndian32, littleEndian128} {
			moved := series(len(keys), func(i int, _ func() block) block { return keys[i].in(o) })
			expect(t, fmt.Sprint(name, " in order ", o), find(columnOf(t, moved)), want)
		}
		slices.Reverse(keys)
		expect(t, name+", newest first", find(columnOf(t, keys)), want)
	}
}

func keysOf(f family, seed uint32, n int) []block { return slices.Collect(f.keys(seed, n))[:n] }

func TestAWeakLotBesideASoundOne(t *testing.T) {
	t.Parallel()
	stream := func(generate func(uint32, []uint64), from idiom, n int) []block {
		return keysOf(generatorFamily(none, generate, 32, from), 271828182, n)
	}
	for want, c := range map[Cause]struct {
		weak []block
		find func(*column) Cause
	}{
		glibcRand:       {stream(glibc, bitsAt(8, 0, 1), 40), findNamedLagged},
		mersenneTwister: {stream(mt19937, bitsAt(32, 0, 1), 500), findTwister},
		xorshift:        {stream(xorshift64, bitsAt(8, 0, 1), 500), findXorshift},
		mathRandom:      {recorded(t, "node-floor-byte"), findV8},
	} {
		expect(t, "weak first", c.find(columnOf(t, slices.Concat(c.weak, sound(1000)))), want)
		expect(t, "weak last", c.find(columnOf(t, slices.Concat(sound(1000), c.weak))), want)
	}
	sorted := stream(glibc, bitsAt(8, 0, 1), 100)
	slices.SortFunc(sorted, compareBlocks)
	expect(t, "sorted", findUnordered(columnOf(t, sorted)), glibcRand)
	expect(t, "every other output", findNamedLagged(columnOf(t, stream(glibc, bitsAt(8, 0, 2), 20))), glibcRand)
}

// A lattice can be too skewed to decode, so each model must find nearly all of its own keys.
func TestEveryLCGModelDecodes(t *testing.T) {
	t.Parallel()
	source := rand.New(rand.NewSource(1))
	for width, models := range lcgModels() {
		for _, m := range models {
			found := 0
			for range 10 {
				secret, units := source.Uint64()%m.modulus, make([]uint64, 128/width)
				for i := range units {
					units[i] = m.unit(i, secret, m.offsets[0])
				}
				if m.explains(units) {
					found++
				}
				units[len(units)-1] ^= 4
				if m.explains(units) {
					t.Errorf("%q explains a key with a wrong last unit", m.cause)
				}
			}
			if found < 8 {
				t.Errorf("%q modulo %d, reading %v: %d of 10 keys", m.cause, m.modulus, m.conversion, found)
			}
		}
	}
}

// The keys are what the real runtimes print.
func TestOneKeyFromASmallSeed(t *testing.T) {
	t.Parallel()
	var fromGo [16]byte
	rand.New(rand.NewSource(777)).Read(fromGo[:])
	for name, c := range map[string]struct {
		key  block
		want Cause
	}{
		"rand(), unseeded":              {hexBlock("67C6697351FF4AEC29CDBAABF2FBE346"), glibcRand},
		"srand(4242)":                   {hexBlock("61577BCB687A965D67F549D0BD338899"), glibcRand},
		"seed(0), getrandbits":          {hexBlock("E3E70682C2094CAC629F6FBED82C07CD"), pythonRandom},
		"seed(42), randint":             {hexBlock("390C8C7D7247342CD8100F2F6F770D65"), pythonRandom},
		"seed(9876), choice":            {hexBlock("A2E9D61DD162C611BE1F35C2C2A27FD3"), pythonRandom},
		"seed(7), randrange(2**128)":    {hexBlock("892F902BD23F0824128B2F330C5C7FD0"), pythonRandom},
		"seed(123456), choices":         {hexBlock("CC020A1413720E6A5DC77D88C0C181DC"), pythonRandom},
		"seed(2024), randbytes":         {hexBlock("86DD57786E49842E5C876FBA3CEE0E94"), pythonRandom},
		"seed(5), choice(hexdigits)":    {hexBlock("D8BEA0E7E153BF7CB3C706D85C524DDE"), pythonRandom},
		"PHP's mt_srand(1234)":          {hexBlock("2FD32635CC7498F98FB117E99A1EAB9E"), mersenneTwister},
		"Ruby's Random.new(42).bytes":   {hexBlock("66DCE15FB33DEACB5C0362F30E95F52E"), mersenneTwister},
		"C++'s mt19937, unseeded":       {hexBlock("D022E7D520F8E938A14E188C47308CFE"), mersenneTwister},
		"C++'s mt19937_64, unseeded":    {hexBlock("C96D191CF6F6AEA6401F7AC78BC80F1C"), mersenneTwister},
		"Go's NewSource(777), Read":     {blockOf(fromGo[:]), goRand},
		"printf 50000 | md5sum":         {hexBlock("1017bfd4673955ffee4641ad3d481b1c"), counterDigest},
		"seed(42), randint, a bit off":  {hexBlock("390C8C7D7247342CD8100F2F6F770D64"), none},
		"the same, two bytes exchanged": {hexBlock("0C398C7D7247342CD8100F2F6F770D65"), none},
	} {
		expect(t, name, causeOf(t, runOf([]block{c.key})), c.want)
	}
}

func TestGoSourceAgreesWithGo(t *testing.T) {
	for _, seed := range []uint32{0, 1, mersenne31, 0xFEDCBA98} {
		out, library := make([]uint64, 1500), rand.New(rand.NewSource(int64(seed)))
		goSource(seed, out)
		for i, got := range out {
			if want := library.Uint64(); got != want {
				t.Fatalf("seed %d, output %d: got %x, want %x", seed, i, got, want)
			}
		}
	}
}

func TestAStrayKeyDoesNotRejectItsColumn(t *testing.T) {
	t.Parallel()
	stray := keysOf(glibcFamily, 4242, 2)
	for name, c := range map[string]struct {
		keys []block
		only bool
	}{
		"one in the middle": {slices.Insert(sound(9), 4, stray[0]), true},
		"the first":         {slices.Insert(sound(9), 0, stray[0]), false},
		"two":               {slices.Insert(sound(9), 4, stray...), false},
	} {
		findings, err := runOf(c.keys).Examine(t.Context())
		if err != nil || len(findings) != 1 || (findings[0].Only != nil) != c.only || c.only && *findings[0].Only != 4 {
			t.Errorf("%s: %+v, %v", name, findings, err)
		}
	}
}

func TestSeedingFromTheClockForEachKey(t *testing.T) {
	t.Parallel()
	start := uint32(clockFocus.Add(-10 * time.Hour).Unix())
	for _, s := range []sieve{glibcSieve, goSieve, twisterSieve, pythonSieve, timestampSieve} {
		// The third idiom is a plain one in each family.
		keys := series(100, func(i int, _ func() block) block { return slices.Collect(s.families[0].keys(start+uint32(i), 1))[2] })
		expect(t, "by the second", siftTogether(clockSearch{[]sieve{s}, 3, 36_000}.trial)([]*column{columnOf(t, keys)})[0], s.families[0].cause)
	}
	nanoseconds := series(3000, func(i int, _ func() block) block { return keysOf(goReadFamily, uint32(7919*i+1), 1)[0] })
	expect(t, "by the nanosecond", siftTogether(goNanoseconds)([]*column{columnOf(t, nanoseconds)})[0], goRand)
}

func TestDeepSearch(t *testing.T) {
	t.Parallel()
	const seed = 1750000123
	digest := md5.Sum([]byte("1750000123"))
	var fromGo [16]byte
	rand.New(rand.NewSource(seed)).Read(fromGo[:])
	for _, c := range []struct {
		sieve sieve
		seed  uint64
		key   block
	}{
		{glibcSieve, seed, hexBlock("178DF819472E313EA9F600B94901CA29")},
		{glibcSieve, 3000000001, hexBlock("4BC968F6994BDDCD8D1AF02474024D2E")},
		{pythonSieve, seed, hexBlock("E6E327C55A66E5B23C1F71E3FB03F589")},
		{twisterSieve, seed, hexBlock("4D53C24AB65792AFCDEAD12D10E7A8CE")},
		{goSieve, seed, blockOf(fromGo[:])},
		{timestampSieve, seed, blockOf(digest[:])},
	} {
		r, from, told := runOf(append(sound(2), c.key)), c.seed/chunkSize*chunkSize, 0.0
		r.Deep = func(share float64) { told = share }
		findings, err := r.searchDeep(t.Context(), []search{{c.sieve, from, from + chunkSize}}, nil)
		if want := (Finding{Cause: c.sieve.families[0].cause}); err != nil || len(findings) != 1 || findings[0] != want || told != 1 {
			t.Errorf("%q: got %+v, %v, progress %v", want.Cause, findings, err, told)
		}
	}
}

func TestDeepSearchesCoverTheirSpacesOnce(t *testing.T) {
	covered := map[Cause]uint64{}
	for _, s := range deepSearches() {
		if s.from%chunkSize != 0 || s.to%chunkSize != 0 || s.from > s.to {
			t.Errorf("a search runs from %d to %d", s.from, s.to)
		}
		covered[s.families[0].cause] += s.to - s.from
	}
	if covered[glibcRand] != 1<<32 || covered[mersenneTwister] != 1<<32 || covered[goRand] != 1<<31 {
		t.Errorf("the searches cover %v", covered)
	}
}

func TestAnInterruptedSearchIsAnError(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	r := runOf(sound(1))
	r.Deep = func(float64) { cancel() }
	if _, err := r.searchDeep(ctx, []search{{goSieve, 0, 100 * chunkSize}}, nil); err == nil {
		t.Error("the deep search passed")
	}
	if _, err := runOf(sound(1)).Examine(ctx); err == nil {
		t.Error("the tests passed")
	}
}

func BenchmarkSieves(b *testing.B) {
	t := targetsOf(1, &column{run: runOf(sound(1)), keys: []int32{0}})
	for name, s := range map[string]sieve{"glibc": glibcSieve, "go": goSieve, "twister": twisterSieve, "python": pythonSieve, "decimals": timestampSieve} {
		b.Run(name, func(b *testing.B) { s.run(t, seedRange{1 << 30, 1, uint32(b.N)}, func(Cause, block) {}) })
	}
}

func TestSeedingInLanes(t *testing.T) {
	p := pass{multiplier: 0x9E3779B1, keep: 0xFF00FF0F, step: 77}
	words := make([]lanes, 50)
	for lane, key := range sound(len(p.add)) {
		p.add[lane], words[0][lane], words[7][lane] = uint32(key.hi), uint32(key.lo), uint32(key.lo>>32)
	}
	plain := slices.Clone(words)
	plainSweep(plain, pythonStart[:], &p)
	sweep(words, pythonStart[:], &p)
	if !slices.Equal(words, plain) {
		t.Error("the vector code and its plain twin disagree")
	}
}
