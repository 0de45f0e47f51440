package encoder

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"provisioner/batch"
	"provisioner/internal/safetext"
)

// driver is a program that works an encoder, and is given the keys to write.
type driver struct{ *child }

// StartDriver has the shell start a command. The driver has timeout to finish
// each tag, and log gets the lines of its standard error, with all blanked that
// could be part of a key.
func StartDriver(command string, timeout time.Duration, log func(line string)) (Encoder, error) {
	c, err := startChild("driver", command, nil, timeout, log)
	if err != nil {
		return nil, err
	}
	return &driver{c}, nil
}

// event is a line from the driver.
type event struct {
	Event string `json:"event"`
	TagID string `json:"tag_id"`
	KeyID string `json:"key_id"`
	Label string `json:"label"`
}

func (e *event) complete() bool { return e.Event != "" }
func (*event) form() string     { return `an "event"` }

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
		text = fmt.Appendf(text, `,%s:"%s"`, name, slot.Reveal(s.Row.Keys[i]))
	}
	text[0] = '{' // in place of the first comma
	return append(text, '}'), nil
}

func (*driver) Accepts(*batch.Profile) error { return nil }

func (d *driver) Next(ctx context.Context) (Tag, error) {
	var e event
	switch err := d.awaitTag(ctx, &e); {
	case err != nil:
		return nil, err
	case e.Event != "tag":
		return nil, d.giveUp(`it sent another event where {"event":"tag","tag_id":…} was due`)
	case !d.censor.clearID(e.TagID):
		// Ids are shown, and stored in the journal and the vault.
		return nil, d.giveUp("it gave a tag_id that holds part of a key, where the tag's UID or TID was due")
	}
	t := &driverTag{driver: d, id: e.TagID}
	if fault := t.takeLabel(e.Label); fault != "" {
		return nil, d.giveUp(fault)
	}
	return t, nil
}

// takeLabel keeps a label, or says why it can't. Like ids, labels are shown and stored, and
// the vault would refuse the tag's receipt for a bad one.
func (t *driverTag) takeLabel(label string) (fault string) {
	switch {
	case label == "" || safetext.IsPlaceholder(label):
	case !safetext.IsLabel(label):
		return "it gave a bad label: a " + safetext.LabelRule
	case safetext.HoldsCredential(label) || !t.driver.censor.clearID(label):
		return "it gave a label that holds part of a key or a token, where an EPC or a serial was due"
	default:
		t.label = label
	}
	return ""
}

type driverTag struct {
	driver    *driver
	id, label string
}

func (t *driverTag) ID() string      { return t.id }
func (t *driverTag) Label() string   { return t.label }
func (t *driverTag) CheckNew() error { return nil }

func (t *driverTag) Refuse(why string) { t.driver.tell(answer{Refused: why}) }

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
	var e event
	switch err := d.ask(a, &e, "tag"); {
	case err != nil:
		return err
	case e.TagID != "" && safetext.TagKey(e.TagID) != safetext.TagKey(t.id), e.KeyID != "" && e.KeyID != a.KeyID:
		return d.fail("it spoke of another tag where an outcome was due")
	case e.Event == "programmed" && success == e.Event:
		if fault := t.takeLabel(e.Label); fault != "" {
			return d.fail(fault)
		}
		return nil
	case e.Event == success:
		return nil
	case e.Event == "spoiled":
		return &Unfit{"the driver says so"}
	case e.Event == "torn":
		return errors.New("the driver doesn't know what was written")
	}
	return d.fail(fmt.Sprintf(`it sent another event where %q, "spoiled" or "torn" was due`, success))
}
