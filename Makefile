# `make` builds build/opstat and libopstat, and installs nothing. docs/development.md lists the other
# targets, which live in tools/make/.

VERSION := 1.0.0
BUILD ?= build

CFLAGS ?= -O2 -g
CLANG ?= clang
BPFTOOL ?= $(firstword $(shell PATH="$$PATH:/usr/sbin:/sbin" command -v bpftool) bpftool)
PKG_CONFIG ?= pkg-config
# Debian's own Python sees the packages that tools/install-packages adds.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

LIBRARY_PACKAGES := libbpf jansson sqlite3 libmnl zlib
PROGRAM_PACKAGES := ncursesw libmicrohttpd libcap
package_flags = $(shell $(PKG_CONFIG) --silence-errors $(1) $(2))

WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2
OPSTAT_CPPFLAGS := -D_GNU_SOURCE -DOPSTAT_VERSION='"$(VERSION)"' -Iinclude -Iuser -iquote . \
	-isystem $(BUILD)/skeletons \
	$(call package_flags,--cflags-only-I,$(LIBRARY_PACKAGES) $(PROGRAM_PACKAGES))
OPSTAT_CFLAGS := -std=c11 -fPIC -fvisibility=hidden -pthread $(WARNINGS)
LIBRARY_LIBS := $(call package_flags,--libs,$(LIBRARY_PACKAGES)) -lcsv -lm -pthread
PROGRAM_LIBS := $(call package_flags,--libs,$(PROGRAM_PACKAGES)) $(LIBRARY_LIBS)
COMPILE = $(CC) $(OPSTAT_CPPFLAGS) $(CPPFLAGS) $(OPSTAT_CFLAGS) $(CFLAGS)
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed

MULTIARCH := $(shell $(CC) -print-multiarch)
# v3 has the atomic fetch-and-add that the counting rests on.
BPF_CFLAGS := -target bpf -mcpu=v3 -std=gnu11 -O2 -g -Wall -Wextra -Wno-unused-parameter \
	-ffile-prefix-map=$(CURDIR)=. -iquote . -Ivmlinux \
	-idirafter /usr/include/$(MULTIARCH) -idirafter /usr/$(MULTIARCH)/include

sources_in = $(sort $(wildcard $(foreach folder,$(1),user/$(folder)/*.c user/$(folder)/*/*.c)))
API_SOURCES := $(call sources_in,api)
CLI_SOURCES := $(call sources_in,cli)
INTERNAL_SOURCES := $(filter-out $(API_SOURCES) $(CLI_SOURCES),$(call sources_in,*))
# A kind that the kernel measures has bpf/KIND/KIND.bpf.c.
PROBES := $(patsubst %.bpf.c,%,$(notdir $(wildcard bpf/*/*.bpf.c)))

API_OBJECTS := $(API_SOURCES:%.c=$(BUILD)/%.o)
CLI_OBJECTS := $(CLI_SOURCES:%.c=$(BUILD)/%.o)
INTERNAL_OBJECTS := $(INTERNAL_SOURCES:%.c=$(BUILD)/%.o)
INTERNALS := $(BUILD)/internals.a
SKELETONS := $(PROBES:%=$(BUILD)/skeletons/%.skel.h)

ifeq ($(V),1)
say =
else
say = @printf '  %-6s %s\n' '$(1)' '$@';
endif

.PHONY: all clean always
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/opstat

$(INTERNALS): $(INTERNAL_OBJECTS)
	$(call say,AR) rm -f $@ && $(AR) qcs $@ $^

$(BUILD)/opstat: $(CLI_OBJECTS) $(INTERNALS)
	$(call say,LINK) $(LINK) -o $@ $^ $(PROGRAM_LIBS)

# Rewritten only when the compiler or its flags change, so that such a change rebuilds.
$(BUILD)/flags: export FLAGS = $(COMPILE) $(LDFLAGS) $(CLANG) $(BPF_CFLAGS)
$(BUILD)/flags: always
	@mkdir -p $(@D)
	@echo "$$FLAGS" | cmp -s - $@ || echo "$$FLAGS" > $@

$(BUILD)/%.o: %.c $(BUILD)/flags | $(SKELETONS)
	@mkdir -p $(@D)
	$(call say,CC) $(COMPILE) -MD -MP -c -o $@ $<

$(BUILD)/%.bpf.full.o: %.bpf.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(call say,BPF) $(CLANG) $(BPF_CFLAGS) -MMD -MP -c -o $@ $<

# Linking keeps the BTF and drops the DWARF, which would only swell the program.
$(BUILD)/%.bpf.linked: $(BUILD)/%.bpf.full.o
	@$(BPFTOOL) gen object $@ $<

.SECONDEXPANSION:
$(BUILD)/skeletons/%.skel.h: $(BUILD)/bpf/$$*/$$*.bpf.linked
	@mkdir -p $(@D)
	$(call say,SKEL) $(BPFTOOL) gen skeleton $< name $*_bpf > $@

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard tools/make/*.mk))
-include $(shell find $(BUILD)/user $(BUILD)/bpf $(BUILD)/tests $(BUILD)/tools -name '*.d' 2>/dev/null)
