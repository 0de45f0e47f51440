package encoder

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"provisioner/batch"
	"provisioner/internal/safetext"
)

// driver is a program that works an encoder, and speaks JSON Lines. Once it has
// broken the protocol, nothing that it says can be matched to a tag, so it is
// given no more keys.
//
// No error quotes the driver's output, which may echo a key.
type driver struct {
	*process
	censor  *censor
	timeout time.Duration
	broken  error
	// ended is set once the driver has closed its output or its input.
	ended bool
}

// StartDriver has the shell start a command. The driver has timeout to finish
// each tag, and log gets the lines of its standard error, with all blanked that
// could be part of a key.
func StartDriver(command string, timeout time.Duration, log func(line string)) (Encoder, error) {
	c := new(censor)
	p, err := startProcess(command, func(line string) { log(c.clear(line)) })
	if err != nil {
		return nil, fmt.Errorf("can't start the driver: %w", err)
	}
	return &driver{process: p, censor: c, timeout: timeout}, nil
}

// event is a line from the driver.
type event struct {
	Event string `json:"event"`
	TagID string `json:"tag_id"`
	KeyID string `json:"key_id"`
}

// answer is a line to the driver. For a reset the keys go under another name, so
// that a driver which knows nothing of resets can't write them.
type answer struct {
	KeyID   string   `json:"key_id,omitempty"`
	Keys    slotKeys `json:"keys,omitzero"`
	Reset   slotKeys `json:"reset,omitzero"`
	Refused string   `json:"refused,omitempty"`
}

// slotKeys marshals as an object with the secret key of each slot, in their order.
type slotKeys struct{ *Keys }

func (s slotKeys) MarshalJSON() ([]byte, error) {
	var text []byte
	for i, slot := range s.Manifest.Slots() {
		name, err := json.Marshal(slot.Name)
		if err != nil {
			return nil, err
		}
		text = fmt.Appendf(text, `,%s:"%s"`, name, s.Row.Keys[i].Reveal())
	}
	text[0] = '{' // in place of the first comma
	return append(text, '}'), nil
}

func (*driver) Accepts(*batch.Profile) error { return nil }

func (d *driver) Next(ctx context.Context) (Tag, error) {
	if d.broken != nil {
		return nil, d.broken
	} else if d.ended {
		return nil, io.EOF
	}
	e, err := d.receive(ctx)
	d.ended = errors.Is(err, io.EOF)
	switch {
	case err != nil:
		return nil, err
	case e.Event != "tag":
		return nil, d.giveUp(`it sent another event where {"event":"tag","tag_id":…} was due`)
	case !d.censor.clearID(e.TagID):
		// Ids are shown, and stored in the journal and the vault.
		return nil, d.giveUp("it gave a tag_id that holds part of a key, where the tag's UID or TID was due")
	}
	return &driverTag{d, e.TagID}, nil
}

// receive returns the next event, or io.EOF at the end of the driver's output.
func (d *driver) receive(ctx context.Context) (e event, err error) {
	line, err := d.readLine(ctx)
	switch {
	case errors.Is(err, errLongLine):
		return e, d.giveUp("it wrote a line of over 64 KiB")
	case err != nil:
		return e, err
	case json.Unmarshal(line, &e) != nil || e.Event == "":
		return e, d.giveUp(`it wrote a line that is not a JSON object with an "event" and strings for values; its own messages belong on standard error`)
	}
	return e, nil
}

func (d *driver) send(ctx context.Context, a answer) error {
	line, err := json.Marshal(a)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	defer clear(line)
	return d.write(ctx, line)
}

// giveUp ends a driver that broke the protocol.
func (d *driver) giveUp(how string) error {
	d.broken = cmp.Or(d.broken, fmt.Errorf("the driver was stopped, because %s: mend it, and start the station again", how))
	d.kill()
	return d.broken
}

// Close heeds the exit status only of a driver that ended by itself. One that the
// station cuts off may well complain.
func (d *driver) Close() error {
	err := d.stop()
	if d.broken == nil && d.ended && err != nil {
		return fmt.Errorf("the driver failed (%w): see its messages, and start the station again", err)
	}
	return d.broken
}

type driverTag struct {
	driver *driver
	id     string
}

func (t *driverTag) ID() string      { return t.id }
func (t *driverTag) CheckNew() error { return nil }

func (t *driverTag) Refuse(why string) {
	ctx, cancel := context.WithTimeout(context.Background(), t.driver.timeout)
	defer cancel()
	// A driver that has closed its input needs no answer.
	if t.driver.send(ctx, answer{Refused: why}) != nil && ctx.Err() != nil {
		_ = t.driver.giveUp("it doesn't read its input") // Next returns that
	}
}

func (t *driverTag) Program(k Keys) (string, error) {
	t.driver.censor.expect(k)
	return "", t.order(answer{KeyID: k.Row.ID, Keys: slotKeys{&k}}, "programmed")
}

func (t *driverTag) Reset(k Keys) error {
	t.driver.censor.expect(k)
	return t.order(answer{KeyID: k.Row.ID, Reset: slotKeys{&k}}, "reset")
}

// order hands the driver a tag's keys, and waits for the outcome. success is the
// event that means that all went well.
func (t *driverTag) order(a answer, success string) error {
	d := t.driver
	ctx, cancel := context.WithTimeout(context.Background(), d.timeout)
	defer cancel()
	var e event
	err := d.send(ctx, a)
	if err == nil {
		e, err = d.receive(ctx)
	}
	switch {
	case d.broken != nil:
	case err != nil && ctx.Err() != nil:
		_ = d.giveUp(fmt.Sprintf("it took over %s for one tag (--tag-timeout)", d.timeout))
	case err != nil:
		d.ended = true
		return errors.New("the driver ended before it gave an outcome")
	case e.TagID != "" && safetext.TagKey(e.TagID) != safetext.TagKey(t.id), e.KeyID != "" && e.KeyID != a.KeyID:
		_ = d.giveUp("it spoke of another tag where an outcome was due")
	case e.Event == success:
		return nil
	case e.Event == "spoiled":
		return &Unfit{"the driver says so"}
	case e.Event == "torn":
		return errors.New("the driver doesn't know what was written")
	default:
		_ = d.giveUp(fmt.Sprintf(`it sent another event where %q, "spoiled" or "torn" was due`, success))
	}
	return errors.New("the driver failed")
}
