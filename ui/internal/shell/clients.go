package shell

import (
	"context"

	"vane.local/console/ca"
)

// Clients is the agents' clients on the console's own machine. Its methods are called off the update loop.
type Clients interface {
	List(context.Context) ([]Client, error)
	// Change connects a client to the console's home, or disconnects it.
	Change(context.Context, ClientChange) (ClientReport, error)
}

// Client is a program that runs agents.
type Client struct {
	Name      string `json:"name"`
	Found     bool   `json:"found"`
	Connected bool   `json:"connected"`
	// File is the settings that have its hook, or would get it.
	File       string  `json:"file"`
	LastCallAt ca.Time `json:"lastCallAt,omitzero"`
	// Authority is set if it is connected to a vane server, which then has its calls.
	Authority string `json:"authority,omitzero"`
	// Problem says why its hook will not run, or why its settings or the home that they name cannot be read.
	Problem string `json:"problem,omitzero"`
	// Next is what the user must do after connecting it.
	Next string `json:"-"`
}

// State is "connected", "found" or "not found".
func (c Client) State() string {
	switch {
	case c.Connected:
		return "connected"
	case c.Found:
		return "found"
	}
	return "not found"
}

// ClientChange names a client, or else a file of MCP servers.
type ClientChange struct {
	Client, File string
	// CompanyID and AgentID have defaults, and are made if they are missing.
	CompanyID, AgentID string
	Disconnect         bool
	// DryRun reports what would be done, with the diff of the settings, and changes nothing.
	DryRun bool
}

// ClientReport is what a change did or would do, in sentences that are not escaped.
type ClientReport struct {
	CompanyID              string
	Changed                bool
	Summary, Diff          string
	Steps, Warnings, Notes []string
}
