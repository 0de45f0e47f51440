package encoder

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
)

// child is a driver or a relay: a program that speaks JSON Lines with the station.
// Once it has broken its protocol, nothing that it says can be matched to a tag, so
// it is told no more.
//
// No error quotes its output, which may hold a key.
type child struct {
	*process
	// role is "driver" or "relay".
	role    string
	censor  *censor
	timeout time.Duration
	broken  error
	// ended is set once it has closed its output or its input.
	ended bool
}

// startChild has the shell start a command. A nil environment stands for the station's.
func startChild(role, command string, environment []string, timeout time.Duration, log func(line string)) (*child, error) {
	c := new(censor)
	p, err := startProcess(command, environment, func(line string) { log(c.clear(line)) })
	if err != nil {
		return nil, fmt.Errorf("can't start the %s: %w", role, err)
	}
	return &child{process: p, role: role, censor: c, timeout: timeout}, nil
}

// message is a line from a child.
type message interface {
	// complete reports whether the line had the fields that make it one.
	complete() bool
	// form names those fields.
	form() string
}

// receive reads the next line into m. It returns io.EOF at the end of the output.
func (c *child) receive(ctx context.Context, m message) error {
	line, err := c.readLine(ctx)
	switch {
	case errors.Is(err, errLongLine):
		return c.giveUp("it wrote a line of over 64 KiB")
	case err != nil:
		return err
	case json.Unmarshal(line, m) != nil || !m.complete():
		return c.giveUp("it wrote a line that is not a JSON object with " + m.form() + " and strings for values; its own messages belong on standard error")
	}
	return nil
}

// awaitTag is receive for the line that announces a tag, which may take any time.
func (c *child) awaitTag(ctx context.Context, m message) error {
	if c.broken != nil {
		return c.broken
	} else if c.ended {
		return io.EOF
	}
	err := c.receive(ctx, m)
	c.ended = errors.Is(err, io.EOF)
	return err
}

func (c *child) send(ctx context.Context, value any) error {
	line, err := json.Marshal(value)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	defer clear(line)
	return c.write(ctx, line)
}

// tell sends a line that has no reply. A child that has closed its input needs none.
func (c *child) tell(value any) {
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	if c.send(ctx, value) != nil && ctx.Err() != nil {
		_ = c.giveUp("it doesn't read its input") // awaitTag returns that
	}
}

// ask sends a request, and reads the reply. unit is what the timeout is for: a tag or a
// command. After an error the child is of no more use, and awaitTag or Close says why.
func (c *child) ask(request any, reply message, unit string) error {
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	err := c.send(ctx, request)
	if err == nil {
		err = c.receive(ctx, reply)
	}
	switch {
	case err == nil:
		return nil
	case c.broken != nil || ctx.Err() != nil:
		return c.fail(fmt.Sprintf("it took over %s for one %s (--tag-timeout)", c.timeout, unit))
	}
	c.ended = true
	return fmt.Errorf("the %s ended before it gave an outcome", c.role)
}

// giveUp ends a child that broke the protocol. The first reason stands.
func (c *child) giveUp(how string) error {
	if c.broken == nil {
		c.kill()
	}
	c.broken = cmp.Or(c.broken, fmt.Errorf("the %s was stopped, because %s: mend it, and start the station again", c.role, how))
	return c.broken
}

// fail is giveUp in the middle of a tag, and returns the short reason for that tag's line.
func (c *child) fail(how string) error {
	_ = c.giveUp(how)
	return fmt.Errorf("the %s failed", c.role)
}

// Close heeds the exit status only of a child that ended by itself. One that the
// station cuts off may well complain.
func (c *child) Close() error {
	err := c.stop()
	if c.broken == nil && c.ended && err != nil {
		return fmt.Errorf("the %s failed (%w): see its messages, and start the station again", c.role, err)
	}
	return c.broken
}
