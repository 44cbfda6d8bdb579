package demo

import (
	"cmp"
	"context"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
)

// Hook is Claude Code's hook.
type Hook interface {
	// Run takes one input, and returns what the hook prints: a refusal, or nothing.
	Run(ctx context.Context, gate *ca.Gate, input []byte) []byte
}

const coderID = "claude"

// coderStory is a coding agent's work. Opening is done before the demo is shown, while every tool is open.
type coderStory struct {
	Folder  string      `json:"folder"`
	Opening []codedCall `json:"opening"`
	// Asks is its first shell line after Bash has been set to ask. Loop follows, over and over. An "always" for Asks
	// allows each shell line of Loop, so that no further question interrupts the tour. These lines are plain words,
	// because on Windows an answer to any other line allows only that exact line.
	Asks codedCall   `json:"asks"`
	Loop []codedCall `json:"loop"`
}

type codedCall struct {
	Tool string         `json:"tool"`
	Args jsontext.Value `json:"args"`
	Ms   float64        `json:"ms"`
}

// coder is the scripted coding agent. Like a real one, it does nothing else while a call of its own waits.
type coder struct {
	story   coderStory
	hook    Hook
	company *ca.Company

	calls, looped int
	hasAsked      bool
	busy          atomic.Bool
	running       sync.WaitGroup
	// ctx outlasts the step that starts a call, and stop ends it.
	ctx  context.Context
	stop context.CancelFunc
}

func startCoder(ctx context.Context, company *ca.Company, story coderStory, hook Hook) (*coder, error) {
	c := &coder{story: story, hook: hook, company: company}
	c.ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	if _, err := company.Connect(ctx, ca.ConnectRequest{AgentID: coderID}); err != nil {
		return c, err
	}
	for _, call := range story.Opening {
		c.call(call)
	}
	_, err := company.SetMode(ctx, coderID, "Bash", ca.ModeAsk)
	return c, err
}

// step starts the next call. Until mayAsk is true it leaves out shell lines, so that the tour has one question at a time.
func (c *coder) step(mayAsk bool) {
	if c.busy.Swap(true) {
		return
	}
	call := c.story.Asks
	if c.hasAsked || !mayAsk {
		call = c.nextOfLoop()
	} else {
		c.hasAsked = true
	}
	c.running.Go(func() {
		defer c.busy.Store(false)
		c.call(call)
	})
}

func (c *coder) nextOfLoop() codedCall {
	for {
		call := c.story.Loop[c.looped%len(c.story.Loop)]
		c.looped++
		if c.hasAsked || call.Tool != "Bash" {
			return call
		}
	}
}

// call runs the hook before and after the tool, as Claude Code does. The tool itself does not run.
func (c *coder) call(call codedCall) {
	c.calls++
	event := struct {
		Name   string         `json:"hook_event_name"`
		Run    string         `json:"session_id"`
		Folder string         `json:"cwd"`
		CallID string         `json:"tool_use_id"`
		Tool   string         `json:"tool_name"`
		Args   jsontext.Value `json:"tool_input"`
		Ms     float64        `json:"duration_ms"`
	}{Run: "5f0c2a7e-checkout", Folder: c.story.Folder, CallID: strconv.Itoa(c.calls), Tool: call.Tool, Args: call.Args}
	event.Ms = cmp.Or(call.Ms, 4)
	for _, event.Name = range []string{"PreToolUse", "PostToolUse"} {
		input, _ := json.Marshal(event) // it was read from JSON
		if refusal := c.hook.Run(c.ctx, c.company.Gate(), input); refusal != nil {
			return
		}
	}
}

func (c *coder) close() {
	if c != nil {
		c.stop()
		c.running.Wait()
	}
}
