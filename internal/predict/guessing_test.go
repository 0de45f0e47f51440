package predict

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"provisioner/perm"
)

// The keys in these tables are what the real runtimes print.

func TestOneKeyFromAGuessableStart(t *testing.T) {
	t.Parallel()
	pcg, pair := rand.New(rand.NewPCG(42, 42)), rand.NewPCG(42, 1024)
	var fromPCG block
	for range 16 {
		fromPCG = fromPCG.push(uint64(pcg.IntN(256)), 8)
	}
	expect(t, "NewPCG(42, 42), IntN", findSmallSeed(columnOf(t, []block{fromPCG})).cause, goRand)
	expect(t, "NewPCG(42, 1024), Uint64", findSmallSeed(columnOf(t, []block{{pair.Uint64(), pair.Uint64()}})).cause, goRand)
	for want, keys := range map[Cause]map[string]string{
		shellRandom: {
			"RANDOM=4242, bytes": "0143c98e2525ef24d2a9668aa1a59a39",
			"RANDOM=7, digits":   "0c1ad6e5fd432438c208a26276b7610e",
			"BASH_COMPAT=50":     "668fb9f76ad971c81ac900071a1560bc",
		},
		luaRandom: {
			"random(0, 255)": "41f043830570783ff96aaaf0c4d62bef",
			"random(16) - 1": "d717c6d8ebed7ca4c212b6624846ddce",
			"random(255)":    "6a770f77ffdbdf93a83a91ea3e406351",
			"random() * 256": "311f958a4b9fdb31ad2db53218036360",
		},
		numPyRandom: {
			"bytes":             "e8cad43d564803add9d0a317a4e2dd36",
			"integers":          "d9a382454e0a13042cd0a6e9809bf8ba",
			"integers of uint8": "ffe42279f3bd068366a852c1bb9651f3",
			"choice":            "6df419acabeeedbe00c6b7e1a02d4f5c",
		},
		pythonRandom: {
			"randint(1, 2**128 - 1)":      "1de9ea6670d3da1fc735df5ef7697fba",
			"randint(2**127, 2**128 - 1)": "9de9ea6670d3da1fc735df5ef7697fb9",
			"randint(2**124, 2**128 - 1)": "2de9ea6670d3da1fc735df5ef7697fb9",
			"randint(1, 2**64 - 1) twice": "97b750923ceb3ffe216363698b529b4b",
		},
		outputDigest: {
			"SHA-256 of rand()":    "6ffcfbf1431c69c8a57fb79810e28b22",
			"PHP's md5(mt_rand())": "28c5afd7a41919af4d7ca9a100fc6c13",
			"Python's random()":    "6bbeffeb0e5e903551ee30d26aea7fd8",
			"NumPy's random()":     "c09267ef330d8dc207581e0c35d9cc92",
			"Perl's rand":          "4b7cf1aa4d531ad532ecef539ab40174",
			"Ruby's rand":          "7190f053107b980338e505e255565002",
			"Lua's math.random()":  "7dae7dee7c52ba0522808b1991ccb1ae",
			"Java's nextInt":       "6e80a9b10a19a58152b80b1570608b40",
			"Java's nextLong":      "a0dd957e5ab0e29801cda6e054544eec",
			"Java's nextDouble":    "91dbdb34100cce8e9a2be3cec456f9bb",
		},
		smallNumberDigest: {"echo 4711 | md5sum": "5f0aa5f8cc5ea0464685514071b630bd"},
	} {
		for name, key := range keys {
			c := columnOf(t, []block{hexBlock(key)})
			expect(t, name, max(findSmallSeed(c).cause, findOutputDigest(c).cause), want)
		}
	}
}

func TestOneKeySeededOrHashedTwiceFromItsRow(t *testing.T) {
	t.Parallel()
	const uid, serial = "04:78:2E:21:80:1D:80", "SN100042"
	for name, c := range map[string]struct {
		field, key string
		want       Cause
	}{
		"srand(serial)":           {serial, "49dced4ce6ccf1e5be13a232beb1268f", seededFromField},
		"the same, another row":   {"SN100043", "49dced4ce6ccf1e5be13a232beb1268f", none},
		"the same, bytes swapped": {serial, "dc49ed4ce6ccf1e5be13a232beb1268f", none},
		"PHP, the UID's low bits": {uid, "45124d2e7417792225faec366a727553", seededFromField},
		"Lua":                     {uid, "c0f185459fef222e948a09e4fc13d2c1", seededFromField},
		"NumPy's default_rng":     {uid, "988052a55bb3a1b9c3ec319374ee2f14", seededFromField},
		"NumPy's random.seed":     {serial, "29d26a9934845e3d1ed656130d404914", seededFromField},
		"Python, the UID":         {uid, "e7bcd6e1e7a1768903a84af1d33a138f", seededFromField},
		"Python, a string":        {serial, "904acc5db320f7750d1d8b001bf8a85e", seededFromField},
		"Python, bytes":           {uid, "774b89663a6408fb9dd815ab7c4a0ce8", seededFromField},
		"Python, the number":      {serial, "3579ddc52e64ee1a131c2024e596fb82", seededFromField},
		"Python, a UUID":          {"bbf63529-9378-8d8b-3c60-690b1ebf82d3", "7df0ec619671425a53c1987b0aa1b87a", seededFromField},
		"Python, a CRC":           {serial, "80aa493dc6b264d6da976767eaf750a8", seededFromField},
		"md5(md5(serial))":        {serial, "1827de8f75bb8ae022170234e783accc", twoDigestsOfField},
		"SHA-256 of a raw SHA-1":  {uid, "bd89e7c3c692cba719f77eb0f7892b25", twoDigestsOfField},
	} {
		r := runOf([]block{hexBlock(c.key)}, c.field)
		r.Predictable = false
		expect(t, name, causeOf(t, r), c.want)
	}
}

func TestAnUnknownSuffixUnderAKnownMaster(t *testing.T) {
	t.Parallel()
	zero, secret := newMaster([16]byte{}), newMaster(sound(1)[0].bytes())
	uids := []string{"04782E21801D80", "0467E36B18BC80", "04DEADBEEFFEED"}
	for name, c := range map[string]struct {
		suffix string
		derive func([]byte) block
		want   Cause
	}{
		"an application id":   {"\xF5\x42\x30", zero.an10922, an10922OfField},
		"15 bytes in all":     {"\xF5\x42\x30Acme1", zero.an10922, an10922OfField},
		"16 are out of reach": {"\xF5\x42\x30Acme12", zero.an10922, none},
		"a secret master":     {"\xF5\x42\x30", secret.an10922, none},
		"a plain CMAC":        {"key0", func(m []byte) block { return zero.sum(nil, m) }, cmacOfField},
		"one block of AES":    {"Acme Ltd.", func(m []byte) block { return encrypt(zeroCipher, m) }, cipherOfField},
	} {
		r := runOf(series(len(uids), func(i int, _ func() block) block { return c.derive(append(hexBytes(uids[i]), c.suffix...)) }), uids...)
		r.Masters, r.Predictable = []perm.Key{perm.NewKey([16]byte{})}, false
		expect(t, name, causeOf(t, r), c.want)
	}
}

func TestParityIsNamed(t *testing.T) {
	t.Parallel()
	withParity := func(n int, odd byte, change func(byte) byte) []block {
		return series(n, func(_ int, random func() block) block {
			raw := random().bytes()
			for i, x := range raw {
				x = change(x)
				raw[i] = x&^1 | (byte(bits.OnesCount8(x>>1))+odd)&1
			}
			return blockOf(raw[:])
		})
	}
	keep := func(x byte) byte { return x }
	for n, want := range map[int]Cause{2: none, 3: likelyParity, 5: likelyParity, 6: desParity, 600: desParity} {
		for odd := range byte(2) {
			expect(t, fmt.Sprint(n, " keys, parity ", odd), findBias(columnOf(t, withParity(n, odd, keep))), want)
		}
	}
	expect(t, "a lot among others", findBias(columnOf(t, shuffled(slices.Concat(sound(300), withParity(100, 1, keep))))), desParity)
	expect(t, "a few among others", findBias(columnOf(t, slices.Concat(sound(300), withParity(4, 1, keep)))), none)
	expect(t, "decimal digits too", findBias(columnOf(t, withParity(100, 1, func(x byte) byte { return x%100/10<<4 | x%10 }))), unevenDigits)
}

// unevenTimes makes a key from each of n times that advance by 2 to 9 seconds.
func unevenTimes(n int, start time.Time, key func(seconds uint32) block) []block {
	now := uint32(start.Unix())
	return series(n, func(_ int, random func() block) block {
		now += 2 + uint32(random().lo%8)
		return key(now)
	})
}

func md5Of(format string) func(uint32) block {
	return func(n uint32) block {
		digest := md5.Sum(fmt.Appendf(nil, format, n))
		return blockOf(digest[:])
	}
}

func sha256Of(format string) func(uint32) block {
	return func(n uint32) block {
		digest := sha256.Sum256(fmt.Appendf(nil, format, n))
		return blockOf(digest[:])
	}
}

func TestHashesOfATimeOrOfAnyOutput(t *testing.T) {
	t.Parallel()
	start := time.Date(2025, 1, 15, 9, 0, 0, 0, time.UTC)
	outputs := series(1000, func(_ int, random func() block) block { return md5Of("%d")(uint32(random().lo >> 33)) })
	for name, c := range map[string]struct {
		keys  []block
		trial func(uint32) trial
		want  Cause
	}{
		"MD5":                  {unevenTimes(60, start, md5Of("%d")), md5OfNumber, timestampDigest},
		"date +%s | md5sum":    {unevenTimes(100, start, md5Of("%d\n")), md5LineClock.trial, timestampDigest},
		"SHA-256":              {unevenTimes(1000, start, sha256Of("%d")), shaClock.trial, timestampDigest},
		"date +%s | sha256sum": {unevenTimes(3000, start, sha256Of("%d\n")), shaLineClock.trial, timestampDigest},
		"md5(rand())":          {outputs, md5OfNumber, smallNumberDigest},
	} {
		causes := siftTogether(c.trial)([]*column{columnOf(t, sound(len(c.keys)+1)), columnOf(t, shuffled(c.keys))})
		expect(t, name+", a sound column beside it", causes[0], none)
		expect(t, name, causes[1], c.want)
	}
}

func TestTheClockSpanIsTheManuals(t *testing.T) {
	for keys, want := range map[int]string{100: "2026-11-01 2027-01-04", 1000: "2025-06-01 2027-04-18", 3000: "2020-11-27 2028-03-12"} {
		if from, to := ClockSpan(keys); from.Format(time.DateOnly)+" "+to.Format(time.DateOnly) != want {
			t.Errorf("%d keys: from %v to %v, want %s", keys, from, to, want)
		}
	}
}

func TestARowsDateLeadsToItsClock(t *testing.T) {
	t.Parallel()
	start := time.Date(2012, 3, 4, 22, 30, 0, 0, time.UTC)
	fromGlibc := func(seconds uint32) block { return slices.Collect(glibcFamily.keys(seconds, 1))[4] }
	keys := unevenTimes(64, start, fromGlibc)
	for date, want := range map[string]Cause{"2012-03-05": glibcRand, "3/4/2012": glibcRand, "2012-03-09": none, "lot 9": none} {
		expect(t, date, findDatedSeeds([]*column{columnOf(t, keys, slices.Repeat([]string{date}, len(keys))...)})[0], want)
	}
	one := []block{fromGlibc(uint32(start.Unix()))}
	for _, stamp := range []string{"2012-03-05 04:00:01", "2012-03-04T23:30:00+01:00", "1330900200250"} {
		expect(t, stamp, findDatedSeeds([]*column{columnOf(t, one, stamp)})[0], glibcRand)
	}
}

func TestShellInAnyState(t *testing.T) {
	t.Parallel()
	for name, from := range map[string]idiom{"bytes": bitsAt(8, 0, 1), "digits": bitsAt(4, 0, 1)} {
		f := generatorFamily(none, bash, 32, from)
		subshells := series(300, func(_ int, random func() block) block { return keysOf(f, uint32(random().lo), 1)[0] })
		causes := findShellState([]*column{columnOf(t, keysOf(f, 271828182, 300)), columnOf(t, subshells), columnOf(t, sound(301))})
		if want := []Cause{shellRandom, shellRandom, none}; !slices.Equal(causes, want) {
			t.Errorf("%s: got %q", name, causes)
		}
	}
}

func TestMD5InLanes(t *testing.T) {
	var messages md5Blocks
	for lane, key := range sound(len(messages[0])) {
		messages[0][lane], messages[1][lane], messages[2][lane], messages[md5LengthWord][lane] = uint32(key.hi), uint32(key.lo), 0x80, 64
	}
	var got, want md5Lanes
	md5Starts(&messages, &got)
	plainMD5Starts(&messages, &want)
	if got != want {
		t.Error("the vector code and its plain twin disagree")
	}
}

// The sieve for Go has its own copy of the generator's start, and of each idiom's first bits.
func TestTheSieveForGoLetsItsIdiomsThrough(t *testing.T) {
	seeds := seedRange{1 << 30, 997, 50}
	keys := slices.Concat(slices.Collect(goFamily.keys(seeds.at(49), 1)), keysOf(goReadFamily, seeds.at(49), 1))
	for _, idiom := range []int{0, 1, 2, 4, 6, 7, len(keys) - 1} {
		causes := []Cause{none}
		sift([]*column{columnOf(t, keys[idiom:idiom+1])}, []trial{{[]sieve{goSieve}, seeds}}, causes)
		expect(t, fmt.Sprint("idiom ", idiom), causes[0], goRand)
	}
}
