package encoder

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"time"
)

// process is a child that is spoken to in lines. No method waits for it longer
// than its context allows.
type process struct {
	kill   func() // ends the child, and whatever it started
	input  *os.File
	lines  chan []byte
	ending error // why lines was closed

	exited  chan struct{}
	status  error         // valid once exited is closed
	logged  chan struct{} // closed at the end of standard error
	stopped chan struct{}
}

var errLongLine = bufio.ErrTooLong

func startProcess(command string, environment []string, log func(line string)) (*process, error) {
	// These are pipes of our own, because exec closes its own as soon as the child
	// exits, and its last lines would be lost.
	childIn, input, err1 := os.Pipe()
	output, childOut, err2 := os.Pipe()
	messages, childErr, err3 := os.Pipe()
	defer closeAll(childIn, childOut, childErr)
	cmd := shellCommand(command)
	cmd.Env = environment
	cmd.Stdin, cmd.Stdout, cmd.Stderr = childIn, childOut, childErr
	err := errors.Join(err1, err2, err3)
	var kill func()
	if err == nil {
		kill, err = startTree(cmd)
	}
	if err != nil {
		closeAll(input, output, messages)
		return nil, err
	}
	p := &process{kill: kill, input: input, lines: make(chan []byte),
		exited: make(chan struct{}), logged: make(chan struct{}), stopped: make(chan struct{})}
	go p.readOutput(output)
	go p.readMessages(messages, log)
	go func() {
		p.status = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close()
	}
}

func (p *process) readOutput(output *os.File) {
	defer output.Close()
	defer close(p.lines)
	scanner := bufio.NewScanner(output)
	for scanner.Scan() {
		// PowerShell starts its output with a byte-order mark.
		line := bytes.TrimSpace(bytes.TrimPrefix(scanner.Bytes(), []byte("\uFEFF")))
		if len(line) == 0 {
			continue
		}
		select {
		case p.lines <- bytes.Clone(line):
		case <-p.stopped:
		}
	}
	p.ending = scanner.Err()
}

// readMessages logs whole lines only. A key that was cut in two would not be
// recognised, so a line that is too long is left out.
func (p *process) readMessages(messages *os.File, log func(line string)) {
	defer close(p.logged)
	defer messages.Close()
	reader := bufio.NewReaderSize(messages, bufio.MaxScanTokenSize)
	for skipping := false; ; {
		line, unfinished, err := reader.ReadLine()
		switch {
		case err != nil:
			return
		case skipping:
		case unfinished:
			log("(a very long line was left out)")
		default:
			log(string(line))
		}
		skipping = unfinished
	}
}

// readLine returns the next line that isn't blank, or io.EOF.
func (p *process) readLine(ctx context.Context) ([]byte, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case line, open := <-p.lines:
		if open {
			return line, nil
		} else if p.ending != nil {
			return nil, p.ending
		}
		return nil, io.EOF
	}
}

// write kills a child that doesn't read, since only that ends a blocked write on
// every system.
func (p *process) write(ctx context.Context, line []byte) error {
	defer context.AfterFunc(ctx, p.kill)()
	_, err := p.input.Write(line)
	return err
}

// grace is how long a child has to exit after its input is closed.
const grace = 3 * time.Second

// stop closes the child's input, and returns its exit status. A child that lingers
// is killed, which is no error.
func (p *process) stop() error {
	close(p.stopped)
	_ = p.input.Close()
	exited := waitFor(p.exited, grace)
	if !exited {
		p.kill()
		<-p.exited
	}
	waitFor(p.logged, time.Second) // a grandchild may keep standard error open
	if exited {
		return p.status
	}
	return nil
}

func waitFor(done <-chan struct{}, limit time.Duration) bool {
	select {
	case <-done:
		return true
	case <-time.After(limit):
		return false
	}
}
