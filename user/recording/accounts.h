/* Between a ledger's accounts and the numbers of a sheet. */
#pragma once

#include "recording/sheet.h"

/* Fills in the counts and times. The sheet has been reset to that many accounts. */
void accounts_to_sheet(struct sheet *sheet, const struct account *accounts);
/* Sets all but the owner of each of the sheet's accounts. */
void accounts_from_sheet(struct account *accounts, const struct sheet *sheet);
