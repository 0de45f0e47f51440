package encoder

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"provisioner/batch"
	"provisioner/internal/testing/puppet"
	"provisioner/internal/testing/testbed"
)

var testKeys = Keys{
	batch.Manifest{Profile: &batch.Profile{Slots: []batch.Slot{{Name: "b"}, {Name: "a"}}}},
	batch.Row{ID: "b1-1", Keys: testbed.Keys(1, 2)},
}

// messages is a log that a child's goroutine may write to.
type messages struct {
	mu    sync.Mutex
	lines []string
}

func (m *messages) add(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lines = append(m.lines, line)
}

func (m *messages) String() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return strings.Join(m.lines, "\n")
}

// outcomes programs each tag that comes, as a station does. It returns a word for
// each, and the error of Close.
func outcomes(t *testing.T, e Encoder, keys Keys) (string, error) {
	var seen []string
	for {
		tag, err := e.Next(t.Context())
		if unreadable, is := errors.AsType[*Unreadable](err); is {
			err = unreadable.Cause
		} else if err != nil {
			return strings.Join(seen, " "), e.Close()
		} else if err = tag.CheckNew(); err == nil {
			_, err = tag.Program(keys)
		}
		result := "programmed"
		if _, unfit := errors.AsType[*Unfit](err); unfit {
			result = "spoiled"
		} else if err != nil {
			result = "torn"
		}
		Conclude(e, result)
		seen = append(seen, result)
	}
}

// timeoutFor is short only for the case that waits for it.
func timeoutFor(name string) time.Duration {
	if name == "hangs" {
		return 200 * time.Millisecond
	}
	return time.Minute
}

// driverOf starts a driver that takes some steps. heard returns the station's answers,
// once the driver is closed.
func driverOf(t *testing.T, steps []string, timeout time.Duration, log func(string)) (d Encoder, heard func() []string) {
	var answers []string
	command, wait := puppet.Command(t, func(p *puppet.Puppet) {
		for _, step := range steps {
			switch step {
			case "tag":
				answers = append(answers, p.Ask(`{"event":"tag","tag_id":"04A2"}`))
			case "tag after a byte-order mark":
				p.Ask("\uFEFF" + `{"event":"tag","tag_id":"04A2"}`)
			case "programmed", "spoiled", "torn", "reset":
				p.Say(`{"event":"` + step + `"}`)
			case "echo":
				p.Log(answers[0])
				p.Say(answers[0])
			case "die":
				p.Exit(9)
			case "hang":
				p.Hang()
			default:
				p.Say(step)
			}
		}
	})
	d, err := StartDriver(command, timeout, log)
	testbed.Must(t, err)
	return d, func() []string {
		wait()
		return answers
	}
}

func TestABadDriverCostsAtMostOneTag(t *testing.T) {
	const goOn = ";tag;programmed"
	for name, c := range map[string]struct{ steps, want, failure string }{
		"sound":             {"tag;programmed;tag;spoiled;tag;torn" + goOn, "programmed spoiled torn programmed", ""},
		"from Windows":      {"tag after a byte-order mark;\r;" + `{"event":"programmed","tag_id":"04:a2","ms":5}` + "\r", "programmed", ""},
		"ends in a tag":     {"tag", "torn", ""},
		"dies":              {"tag;die", "torn", "the driver failed"},
		"hangs":             {"tag;hang" + goOn, "torn", "took over"},
		"chats":             {"tag;writing;programmed" + goOn, "torn", "not a JSON object"},
		"echoes":            {"tag;echo" + goOn, "torn", "not a JSON object"},
		"skips":             {"tag" + goOn, "torn", "another event"},
		"repeats itself":    {"tag;programmed;programmed" + goOn, "programmed", "another event"},
		"mixes up tags":     {`tag;{"event":"programmed","tag_id":"04A3"}` + goOn, "torn", "another tag"},
		"mixes up keys":     {`tag;{"event":"programmed","key_id":"b1-2"}` + goOn, "torn", "another tag"},
		"gives a formula":   {`{"event":"tag","tag_id":"04A2","label":"=1"}`, "", "a bad label"},
		"labels with a key": {`tag;{"event":"programmed","label":"` + testKeys.Row.Keys[0].Reveal()[:24] + `"}` + goOn, "torn", "part of a key"},
		"floods":            {"tag;" + strings.Repeat("x", 100_000) + goOn, "torn", "over 64 KiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var log messages
			d, _ := driverOf(t, strings.Split(c.steps, ";"), timeoutFor(name), log.add)
			got, err := outcomes(t, d, testKeys)
			if got != c.want || (err == nil) != (c.failure == "") || !strings.Contains(fmt.Sprint(err), c.failure) {
				t.Errorf("got %q and %v", got, err)
			}
			if strings.Contains(fmt.Sprint(&log, err), testKeys.Row.Keys[0].Reveal()) {
				t.Error("a key was shown")
			}
		})
	}
}

func TestAMissingDriverIsAnError(t *testing.T) {
	d, err := StartDriver("no-such-driver", time.Minute, func(string) {})
	testbed.Must(t, err)
	if got, err := outcomes(t, d, testKeys); got != "" || !strings.Contains(fmt.Sprint(err), "exit status") {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestWhatADriverIsTold(t *testing.T) {
	d, heard := driverOf(t, strings.Fields("tag tag programmed tag reset tag programmed"), time.Minute, func(string) {})
	next := func() Tag {
		tag, err := d.Next(t.Context())
		testbed.Must(t, err)
		return tag
	}
	next().Refuse("why")
	_, err := next().Program(testKeys)
	testbed.Must(t, errors.Join(err, next().Reset(testKeys)))
	if next().Reset(testKeys) == nil || d.Close() == nil {
		t.Error(`"programmed" passed for a reset`)
	}
	keys := fmt.Sprintf(`{"b":"%s","a":"%s"}`, testKeys.Row.Keys[0].Reveal(), testKeys.Row.Keys[1].Reveal())
	reset := `{"key_id":"b1-1","reset":` + keys + `}`
	if got := heard(); !slices.Equal(got, []string{`{"refused":"why"}`, `{"key_id":"b1-1","keys":` + keys + `}`, reset, reset}) {
		t.Errorf("got %s", got)
	}
}

func TestADriverThatNeverReadsIsStopped(t *testing.T) {
	d, _ := driverOf(t, append(slices.Repeat([]string{`{"event":"tag"}`}, 100), "hang"), 200*time.Millisecond, func(string) {})
	var err error
	for err == nil {
		var tag Tag
		tag, err = d.Next(t.Context())
		if err == nil {
			tag.Refuse(strings.Repeat("no ", 10_000))
		}
	}
	if errors.Is(err, io.EOF) || !errors.Is(d.Close(), err) {
		t.Errorf("got %v", err)
	}
}
