package message

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify"
	"vane.local/console/verify/guard/internal/owner"
)

// View is what one agent may see of the server's messages.
type View struct {
	Scopes verify.Scopes
	Agent  owner.Agent
	// Strict means that the messages may hold what the agent must not see, so that one which cannot be read is an error.
	Strict bool
	// Review, if set, is shown each page of tools as the server sent it, and names those to hide.
	Review func(tools []jsontext.Value, last bool) (hidden []string, err error)

	// Withheld, if set, is told of each tool that is left out of a list because it cannot be read.
	Withheld func(name string, cause error)

	hidden map[string]bool
	// unasked marks a list in the answer to something else, which is not known to be the server's whole list.
	unasked bool
}

// listNames is the members of a result in which a server lists what it has.
var listNames = []string{"tools", "tasks", "resources", "resourceTemplates"}

// Lists reports whether the answer to m holds a list that these scopes may not see in full.
func (m Message) Lists(scopes verify.Scopes) bool { return isFiltered(m.rule.lists, scopes) }

func isFiltered(list string, scopes verify.Scopes) bool {
	switch list {
	case "":
		return false
	case "resources", "resourceTemplates":
		return !covers(scopes, readResources)
	}
	return true
}

// holdsList finds a list in the answer to a request for something else, as a client can arrange by using an ID twice.
func (v View) holdsList(reply []byte) bool {
	if !slices.ContainsFunc(listNames, func(name string) bool { return bytes.Contains(reply, []byte(name+`"`)) }) {
		return false
	}
	return slices.ContainsFunc(Outline(reply).holds, func(list string) bool { return isFiltered(list, v.Scopes) })
}

func covers(scopes verify.Scopes, scope string) bool {
	_, covered := scopes.Match(scope)
	return covered
}

// Filter returns a server's message as the agent may see it, or nil if it is not for the agent at all.
func (v View) Filter(reply jsontext.Value) (jsontext.Value, error) {
	if !v.Strict && v.holdsList(reply) {
		v.Strict = true
		v.unasked = true
	}
	if !v.Strict && !v.mayChange(reply) {
		return reply, nil
	}
	filtered, err := v.filter(reply)
	switch {
	case errors.Is(err, ErrForeignTask):
		return nil, nil
	case err != nil && !v.Strict:
		return reply, nil // an ID that goes out with no tag is of no use to anyone
	}
	return filtered, err
}

// mayChange spares most replies a parse.
func (v View) mayChange(reply []byte) bool {
	return bytes.Contains(reply, []byte(`"taskId`)) || bytes.Contains(reply, []byte(`/updated"`))
}

func (v View) filter(reply jsontext.Value) (jsontext.Value, error) {
	top, err := replyMembers("the reply", reply, "result")
	if err != nil {
		return nil, err
	}
	method := stringOf(top["method"])
	if method == "notifications/resources/updated" && !covers(v.Scopes, readResources) {
		return nil, nil
	}
	part := "params"
	if top["result"] != nil {
		part = "result"
	}
	if top[part].Kind() != '{' {
		return reply, nil
	}
	content, err := replyMembers(part, top[part])
	if err != nil {
		return nil, err
	}
	var changed bool
	if part == "result" {
		changed, err = v.filterResult(content)
	} else {
		changed, err = v.filterParams(method, content)
	}
	if err != nil || !changed {
		return reply, err
	}
	top[part], err = content.encode()
	if err != nil {
		return nil, err
	}
	return top.encode()
}

// filterParams tags the tasks in what the server says unasked.
func (v View) filterParams(method string, params object) (changed bool, _ error) {
	paths := [][]string{relatedTask, followedTasks}
	if strings.HasPrefix(method, "notifications/tasks") { // a tasks/ request would be about a task of the client's
		paths = append(paths, ownTask)
	}
	return params.replaceTasks(func(id string) (string, bool) { return v.Agent.Mention(owner.Task, id) }, paths...)
}

func (v View) filterResult(result object) (changed bool, _ error) {
	give := func(id string) (string, bool) { return v.Agent.Give(owner.Task, id), true }
	changed, err := result.replaceTasks(give, ownTask, createdTask, relatedTask)
	if err != nil || !v.Strict {
		return changed, err
	}
	v.hidden, err = v.review(result)
	if err != nil {
		return false, err
	}
	// Lists are known by their shape, since a resumed stream does not say what it answers.
	lists := map[string]func(jsontext.Value) jsontext.Value{"tools": v.tool, "tasks": v.task}
	if !covers(v.Scopes, readResources) {
		lists["resources"] = hide
		lists["resourceTemplates"] = hide
	}
	for name, show := range lists {
		if err := result.checkSpelling("the result", name); err != nil {
			return false, err
		}
		if result[name] == nil {
			continue
		}
		result[name], err = filterList(result[name], show)
		if err != nil {
			return false, err
		}
		if result["cacheScope"] != nil { // the list is this passport's own
			result["cacheScope"] = jsontext.Value(`"private"`)
		}
		if name == "resources" || name == "resourceTemplates" {
			delete(result, "nextCursor") // a cursor may spell out a resource's name
		}
		changed = true
	}
	return changed, nil
}

func (v View) review(result object) (map[string]bool, error) {
	if result["tools"] == nil {
		return nil, nil
	}
	var tools []jsontext.Value
	if err := json.Unmarshal(result["tools"], &tools, lenient); err != nil {
		return nil, err
	}
	tools = slices.DeleteFunc(tools, func(tool jsontext.Value) bool {
		_, err := members("its definition", tool, "name")
		if err != nil && v.Withheld != nil {
			var named struct {
				Name string `json:"name"`
			}
			_ = json.Unmarshal(tool, &named, lenient) // it may have none
			v.Withheld(named.Name, err)
		}
		return err != nil
	})
	if v.Review == nil {
		return nil, nil
	}
	names, err := v.Review(tools, !v.unasked && stringOf(result["nextCursor"]) == "")
	hidden := make(map[string]bool, len(names))
	for _, name := range names {
		hidden[name] = true
	}
	return hidden, err
}

// filterList keeps what show returns for each entry, unless that is nil.
func filterList(list jsontext.Value, show func(jsontext.Value) jsontext.Value) (jsontext.Value, error) {
	var entries []jsontext.Value
	if err := json.Unmarshal(list, &entries, lenient); err != nil {
		return nil, err
	}
	for i, entry := range entries {
		entries[i] = show(entry)
	}
	return json.Marshal(slices.DeleteFunc(entries, absent))
}

func hide(jsontext.Value) jsontext.Value { return nil }

func (v View) tool(entry jsontext.Value) jsontext.Value {
	tool, err := members("a tool", entry, "name")
	name := stringOf(tool["name"])
	if err != nil || name == "" || v.hidden[name] || !covers(v.Scopes, "tool:"+name) {
		return nil
	}
	return entry
}

// task shows only a task that is known to be the agent's: the server lists everyone's, and a tag would give it away.
func (v View) task(entry jsontext.Value) jsontext.Value {
	recall := func(id string) (string, bool) { return v.Agent.Recall(owner.Task, id) }
	tagged, err := replaceIn(entry, ownTask, func(id jsontext.Value) (jsontext.Value, error) { return mapIDs(id, recall) })
	if err != nil {
		return nil
	}
	return tagged
}
