# libopstat: the objects of user/api, and whatever of the program's own they reach.

LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
OBJCOPY ?= objcopy

SONAME := libopstat.so.1
SHARED_LIBRARY := libopstat.so.$(VERSION)
VERSION_SCRIPT := user/api/libopstat.map

.PHONY: install-library uninstall-library

all: $(BUILD)/$(SHARED_LIBRARY) $(BUILD)/libopstat.a

$(BUILD)/$(SHARED_LIBRARY): $(API_OBJECTS) $(INTERNALS) $(VERSION_SCRIPT)
	$(call say,LINK) $(LINK) -shared -Wl,-soname,$(SONAME),--version-script,$(VERSION_SCRIPT) \
		-o $@ $(API_OBJECTS) $(INTERNALS) $(LIBRARY_LIBS)
	@ln -sf $(SHARED_LIBRARY) $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $(BUILD)/libopstat.so

# One object with the inner names made local, so that none can clash with a program's own.
$(BUILD)/libopstat.a: $(API_OBJECTS) $(INTERNALS)
	$(call say,AR) $(CC) -r -nostdlib -o $(BUILD)/libopstat.o $^ && \
		$(OBJCOPY) --localize-hidden $(BUILD)/libopstat.o && \
		rm -f $@ && $(AR) rcs $@ $(BUILD)/libopstat.o

install-library: all
	install -D -m 644 include/opstat.h "$(DESTDIR)$(INCLUDEDIR)/opstat.h"
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $(BUILD)/libopstat.a $(BUILD)/$(SHARED_LIBRARY)
	ln -sf $(SHARED_LIBRARY) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libopstat.so"
	sed 's|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|; s|@VERSION@|$(VERSION)|' \
		tools/package/opstat.pc | sed 's|@PACKAGES@|$(LIBRARY_PACKAGES)|' | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/opstat.pc"
	[ -n "$(DESTDIR)" ] || [ "$$(id -u)" != 0 ] || PATH="$$PATH:/sbin" ldconfig

uninstall-library:
	rm -f "$(DESTDIR)$(INCLUDEDIR)/opstat.h" $(foreach file,libopstat.a libopstat.so $(SONAME) \
		$(SHARED_LIBRARY) pkgconfig/opstat.pc,"$(DESTDIR)$(LIBDIR)/$(file)")
