package compat

import (
	"path/filepath"
	"testing"
)

func TestTheReleasedProtoFilesAreKept(t *testing.T) {
	eachRelease(t, func(t *testing.T, release version) {
		breaks, err := protoBreaks(filepath.Join(release.dir, "messages"), filepath.Join(today.dir, "messages"))
		requireNoBreaks(t, breaks, err)
	})
}

func TestOnlyIncompatibleProtoChangesFail(t *testing.T) {
	files := map[string]string{"api.proto": `syntax = "proto3";
		package strokkur.v1;
		service Node { rpc Watch(Request) returns (stream Reply); }
		message Request { bytes data = 1; oneof choice { uint32 count = 2; } }
		message Reply { enum Kind { PLAIN = 0; CODED = 7; } repeated Kind kinds = 1; map<string, double> sizes = 2; }`,
	}
	checkEdits(t, files, []edit{
		{"a moved file", "api.proto", "strokkur/v1/api.proto", ""},
		{"a new field", "data = 1;", "data = 1; bool more = 3;", ""},
		{"a new value", "CODED = 7;", "CODED = 7; ROUTED = 8;", ""},
		{"another package", "strokkur.v1", "strokkur.v2", "strokkur.v1.Node: removed"},
		{"a renamed field", "data", "payload", "Request.data: removed"},
		{"a field's number", "data = 1", "data = 3", "Request.data: changed"},
		{"a field's type", "uint32", "sint32", "Request.count: changed"},
		{"a field's JSON name", "data = 1", `data = 1 [json_name = "d"]`, "Request.data: changed"},
		{"a field out of its oneof", "oneof choice { uint32 count = 2; }", "uint32 count = 2;", "Request.count: changed"},
		{"a list made single", "repeated ", "", "Reply.kinds: changed"},
		{"a map's values", "double", "float", "SizesEntry.value: changed"},
		{"a value's number", "CODED = 7", "CODED = 1", "Reply.CODED: changed"},
		{"a stream made single", "stream ", "", "Node.Watch: changed"},
	}, protoBreaks)
}
